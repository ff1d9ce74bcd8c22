import { Option, type Command } from 'commander';
import { z } from 'zod';
import type { Settings } from '../core/pipeline/plan';
import { flagOf, metaOf } from '../core/settings/settings';

export type Schemas = Readonly<Record<string, z.ZodType>>;

interface FlagSchema {
  readonly type?: string;
  readonly items?: FlagSchema;
  readonly enum?: readonly unknown[];
  readonly default?: unknown;
}

const shapeOf = (schema: z.ZodType): FlagSchema =>
  z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }) as FlagSchema;

const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['yes', true],
  ['false', false],
  ['0', false],
  ['no', false],
]);

/** Text that does not fit is left as it is, for the schema to refuse by name. */
function convert(value: unknown, shape: FlagSchema = {}): unknown {
  if (shape.type === 'array') return [value].flat().map((item) => convert(item, shape.items));
  if (typeof value !== 'string') return value;
  if (shape.type === 'boolean') return BOOLEANS.get(value.toLowerCase()) ?? value;
  const isNumeric = shape.type === 'number' || shape.type === 'integer';
  return isNumeric && value.trim() && !Number.isNaN(Number(value)) ? Number(value) : value;
}

/** Gives settings that were read as text the types of their schemas. */
export function typed(texts: Settings, schemas: Schemas): Settings {
  return Object.fromEntries(
    Object.entries(schemas).flatMap(([name, schema]) =>
      texts[name] === undefined ? [] : [[name, convert(texts[name], shapeOf(schema))]],
    ),
  );
}

/** The environment variable of a setting: that of `--max-rejects` is `CENTRIC_MAX_REJECTS`. */
export const variableOf = (setting: string): string =>
  `CENTRIC_${flagOf(setting).slice(2).replaceAll('-', '_').toUpperCase()}`;

/** Gives each legacy spelling, such as `-study_id`, its flag. */
export function withoutLegacy(args: readonly string[], schemas: Schemas): string[] {
  const flags = new Map(Object.entries(schemas).map(([name, schema]) => [metaOf(schema).legacy, flagOf(name)]));
  return args.map((arg) => flags.get(arg) ?? arg);
}

/** Commas separate the values of a repeatable setting. */
export function fromEnvironment(schemas: Schemas, env: NodeJS.ProcessEnv): Settings {
  return Object.fromEntries(
    Object.entries(schemas).flatMap(([name, schema]) => {
      const text = env[variableOf(name)];
      return text ? [[name, shapeOf(schema).type === 'array' ? text.split(',').map((item) => item.trim()) : text]] : [];
    }),
  );
}

/** A setting is declared once, as a schema: its flag and its help come from that. */
export function addFlags(command: Command, schemas: Schemas, group: string): void {
  for (const [name, schema] of Object.entries(schemas)) {
    const shape = shapeOf(schema);
    const meta = metaOf(schema);
    const { placeholder = shape.enum?.join('|') ?? (shape.type === 'string' ? 'TEXT' : 'N') } = meta;
    const description = [meta.description, meta.legacy && `also ${meta.legacy}`].filter(Boolean).join('; ');
    const flag = flagOf(name);
    const add = (option: Option): Command => command.addOption(option.helpGroup(group));
    if (shape.type === 'boolean') {
      // With both forms declared, commander sets no default, which would hide centric.yaml and the environment.
      const [shown, hidden] =
        shape.default === true ? [`--no-${flag.slice(2)}`, flag] : [flag, `--no-${flag.slice(2)}`];
      for (const form of [shown, hidden].sort((a, b) => a.length - b.length))
        add(new Option(form, description).hideHelp(form === hidden));
    } else if (shape.type === 'array') {
      add(new Option(`${flag} <${placeholder}...>`, `${description}; repeatable`));
    } else {
      const fallback = shape.default === undefined ? '' : ` (default: ${JSON.stringify(shape.default)})`;
      add(new Option(`${flag} <${placeholder}>`, description + fallback));
    }
  }
}
