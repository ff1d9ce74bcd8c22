import { z } from 'zod';
import { syntaxOf } from './addresses';
import type { Compiled } from '../pipeline/compile';
import { UsageError } from '../errors';
import type { Settings } from '../pipeline/plan';
import { mayHoldSecret } from './secret-text';
import { nearest } from '../text/suggest';
import { looksLikeUrl } from './urls';

declare module 'zod' {
  interface GlobalMeta {
    /** Unless it is an address, the value is a path: it is made absolute before it travels to a worker. */
    path?: boolean;
    /** The value never travels through Temporal: each worker is given its own copy. */
    secret?: boolean;
    /** How `--help` names the value. */
    placeholder?: string;
    /** Another spelling of the flag, from a tool that the pipeline replaces. */
    legacy?: string;
  }
}

/** The settings that every pipeline has. */
export const runSettings = z.object({
  release: z
    .string()
    .regex(
      /^[A-Za-z0-9][\w.-]{0,63}$/,
      'must be 1 to 64 letters, digits, dots, hyphens or underscores, with a letter or digit first',
    )
    .optional()
    .meta({
      description: 'names this release (default: from the start time)',
      placeholder: 'ID',
      legacy: '-release_id',
    }),
  dumpSteps: z
    .string()
    .optional()
    .meta({ description: 'write what each step produced', placeholder: 'FOLDER', path: true }),
  reportValues: z.boolean().default(false).describe('show data values in the report: commonest values, ids, reasons'),
  maxRejects: z
    .int()
    .min(0)
    .default(0)
    .describe('rows and documents that may be rejected without stopping the publish'),
  concurrency: z.int().min(1).max(256).default(4).describe('partitions that each processor has under way at once'),
  heartbeatSeconds: z.number().min(1).default(20).describe('silence after which a worker counts as dead'),
});

export const flagOf = (setting: string): string => `--${setting.replace(/[A-Z]/g, (c) => `-${c.toLowerCase()}`)}`;

/** The placeholders, as `--help` shows them, of the settings that never take an address. */
const PLAIN_VALUES = /^(FILE|FOLDER|PATH|ID|NAME|TABLE|HOST|HOST:PORT|A,B)$/;

/** Whether a value is a server's address that its setting may take, and so not a path. */
export const isAddress = (value: string, { placeholder = '' }: z.GlobalMeta): boolean =>
  !PLAIN_VALUES.test(placeholder) && (looksLikeUrl(value) || syntaxOf(value) !== undefined);

/** Fails if an address with a secret is given for a path or a name, which would be printed and stored unmasked. */
export function refuseMisplacedSecrets(schemas: Readonly<Record<string, z.ZodType>>, given: Settings): void {
  mapValues(given, (value, name) => {
    if (typeof value !== 'string' || !mayHoldSecret(value)) return;
    const meta = metaOf(schemas[name]);
    const isPlain = PLAIN_VALUES.test(meta.placeholder ?? '');
    if (meta.secret || !(isPlain || meta.path) || isAddress(value, meta)) return;
    throw new UsageError(
      `${flagOf(name)} seems to hold a password, in an address that it does not take.`,
      isPlain
        ? `Give it a plain ${meta.placeholder ?? ''}.`
        : 'Write the address as a URL. For PostgreSQL, "host=… dbname=…" and jdbc:postgresql:// work too.',
    );
  });
}

function problemsWith(schema: z.ZodObject, given: Settings): string[] {
  return (schema.safeParse(given).error?.issues ?? []).map(({ path: [name], code, message }) => {
    if (typeof name !== 'string') return message;
    return given[name] === undefined && code !== 'custom'
      ? `${flagOf(name)} is missing`
      : `${flagOf(name)}: ${message}`;
  });
}

function refuse(problems: readonly string[]): never {
  throw new UsageError(
    `Wrong settings: ${[...new Set(problems)].join('; ')}.`,
    'Give each as a flag, in centric.yaml or in the environment; "centric run PIPELINE --help" lists them.',
  );
}

export function parseSettings<Schema extends z.ZodObject>(schema: Schema, given: Settings): z.output<Schema> {
  refuseMisplacedSecrets(schema.shape, given);
  return schema.safeParse(given).data ?? refuse(problemsWith(schema, given));
}

const schemasOf = ({ processors }: Compiled): z.ZodObject[] => [
  ...[...processors.values()].map(({ settings }) => settings),
  runSettings,
];

/** Every setting that a pipeline reads, by name. */
export function settingsOf(pipeline: Compiled): Readonly<Record<string, z.ZodType>> {
  return Object.fromEntries(schemasOf(pipeline).flatMap(({ shape }) => Object.entries<z.ZodType>(shape)));
}

function notASetting(name: string, known: readonly string[]): string {
  const meant = nearest(name, known);
  return `"${name}" is not a setting${meant === undefined ? '' : ` (did you mean "${meant}"?)`}`;
}

/** Reports everything that is wrong at once, before any processor has run. */
export function checkSettings(pipeline: Compiled, given: Settings): void {
  const known = settingsOf(pipeline);
  refuseMisplacedSecrets(known, given);
  const problems = [
    ...Object.keys(given).flatMap((name) =>
      Object.hasOwn(known, name) ? [] : [notASetting(name, Object.keys(known))],
    ),
    ...schemasOf(pipeline).flatMap((schema) => problemsWith(schema, given)),
  ];
  if (problems.length) refuse(problems);
}

export function metaOf(schema: z.ZodType | undefined): z.GlobalMeta {
  const inner = schema && 'unwrap' in schema ? (schema as z.ZodOptional<z.ZodType>).unwrap() : undefined;
  return { ...(inner && metaOf(inner)), ...schema?.meta() };
}

/** Keeps only those of the given settings that the pipeline reads. */
export function pickSettings(pipeline: Compiled, given: Settings): Settings {
  const known = settingsOf(pipeline);
  return Object.fromEntries(
    Object.entries(given).filter(([name, value]) => Object.hasOwn(known, name) && value !== undefined),
  );
}

/** Changes each value, or each item of a repeatable one. */
export function mapValues(settings: Settings, change: (value: unknown, name: string) => unknown): Settings {
  return Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [
      name,
      Array.isArray(value) ? value.map((item) => change(item, name)) : change(value, name),
    ]),
  );
}
