import { Command } from 'commander';
import { z } from 'zod';
import { createContext, homeFolder } from '../connectors/context/context';
import { openStore, storeSettings } from '../connectors/store/open-store';
import type { Awaitable, Context, Store } from '../core/context';
import { UsageError } from '../core/errors';
import type { Settings } from '../core/plan';
import { flagOf, parseSettings, settingsOf } from '../core/settings';
import { builtInNames, loadPipeline, type LoadedPipeline } from '../workers/catalogue';
import { createLogger } from '../workers/logger';
import { withAbsolutePaths } from './client/paths';
import { readConfigFile, type ConfigFile } from './config-file';
import { addFlags, fromEnvironment, typed, type Schemas } from './flags';

/** The settings of every command. */
export const hostSettings = z.object({
  home: z
    .string()
    .optional()
    .meta({ description: 'where state is kept (default: ./.centric)', placeholder: 'FOLDER', path: true }),
  ...storeSettings.shape,
  config: z
    .string()
    .optional()
    .meta({ description: 'settings as YAML (default: ./centric.yaml)', placeholder: 'FILE' }),
  logFormat: z.enum(['text', 'json']).default('text').describe('of the log on standard error'),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info').describe('the least that is logged'),
});

export interface Invocation<Options> {
  readonly operands: readonly string[];
  readonly options: Options & z.output<typeof hostSettings>;
  readonly pipelines: readonly LoadedPipeline[];
  /** The settings of those pipelines. */
  readonly settings: Settings;
  /** Opened on the first call, and closed when the command ends. */
  readonly context: () => Context;
  /** Aborts on Ctrl-C and on SIGTERM. */
  readonly signal: AbortSignal;
}

export interface CommandDefinition<Schema extends z.ZodObject = z.ZodObject> {
  readonly name: string;
  readonly summary: string;
  /** As commander writes them: `<required>`, `[optional]`. They come before any flag. */
  readonly operands?: Readonly<Record<string, string>>;
  readonly examples: readonly string[];
  readonly options: Schema;
  /** The pipelines whose settings the command takes too, given its first operand. */
  readonly pipelines?: (operand: string | undefined, store: () => Promise<Store>) => Awaitable<readonly string[]>;
  action(invocation: Invocation<z.output<Schema>>): Promise<void>;
}

export const defineCommand = <Schema extends z.ZodObject>(
  definition: CommandDefinition<Schema>,
): CommandDefinition<Schema> => definition;

const settingsOfAll = (pipelines: readonly LoadedPipeline[]): Schemas =>
  Object.fromEntries(pipelines.flatMap((pipeline) => Object.entries(settingsOf(pipeline))));

/** One file serves every command and pipeline, so only a name that none of them has is a mistake. */
async function refuseUnknownNames(
  file: ConfigFile,
  own: Schemas,
  commands: readonly CommandDefinition[],
): Promise<void> {
  const strangers = Object.keys(file.settings).filter(
    (name) => ![own, ...commands.map(({ options }) => options.shape)].some((known) => name in known),
  );
  if (!strangers.length) return;
  const builtIn = settingsOfAll(await Promise.all(builtInNames().map(loadPipeline)));
  const unknown = strangers.find((name) => !(name in builtIn));
  if (unknown !== undefined) {
    throw new UsageError(
      `${file.path}: "${flagOf(unknown).slice(2)}" is not a setting.`,
      'Its names are those of the flags in --help.',
    );
  }
}

/** A flag wins over the environment, and that over `centric.yaml`. */
async function gather(flags: Settings, schemas: Schemas): Promise<{ given: Settings; file: ConfigFile }> {
  const direct = withAbsolutePaths({ ...fromEnvironment(schemas, process.env), ...flags }, schemas);
  const file = await readConfigFile(direct.config as string | undefined);
  return { given: { ...withAbsolutePaths(file.settings, schemas, file.folder), ...direct }, file };
}

/** For a command that must look up a run to know which other flags there are. */
async function peekAtStore(args: readonly string[]): Promise<Store> {
  const lenient = new Command().exitOverride();
  addFlags(lenient, hostSettings.shape, '');
  lenient.parseOptions([...args]);
  const { given } = await gather(lenient.opts(), hostSettings.shape);
  const options = parseSettings(hostSettings, typed(given, hostSettings.shape));
  return openStore(homeFolder(options.home), options);
}

export interface CommandLine {
  /** What follows the command's name. */
  readonly args: readonly string[];
  readonly commands: readonly CommandDefinition[];
  readonly signal: AbortSignal;
}

/** Gives a command its flags and its action. */
export async function equip(
  command: Command,
  definition: CommandDefinition,
  { args, commands, signal }: CommandLine,
): Promise<void> {
  const operand = args[0]?.startsWith('-') ? undefined : args[0];
  const pipelines = await Promise.all(
    ((await definition.pipelines?.(operand, () => peekAtStore(args))) ?? []).map(loadPipeline),
  );
  const optionSchema: z.ZodObject = definition.options.safeExtend(hostSettings.shape as z.ZodRawShape);
  const settingSchemas = Object.fromEntries(
    Object.entries(settingsOfAll(pipelines)).filter(([name]) => !(name in optionSchema.shape)),
  );
  const schemas: Schemas = { ...settingSchemas, ...optionSchema.shape };
  addFlags(command, settingSchemas, 'Settings of the pipeline:');
  addFlags(command, optionSchema.shape, 'Options:');

  command.action(async () => {
    const { given, file } = await gather(command.opts(), schemas);
    await refuseUnknownNames(file, schemas, commands);
    const options = parseSettings(optionSchema, typed(given, optionSchema.shape)) as Invocation<Settings>['options'];
    let context: Context | undefined;
    try {
      await definition.action({
        operands: command.args,
        options,
        pipelines,
        settings: typed(given, settingSchemas),
        context: () => (context ??= createContext({ ...options, log: createLogger(options) })),
        signal,
      });
    } finally {
      await context?.close();
    }
  });
}
