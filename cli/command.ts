import { Command } from 'commander';
import { z } from 'zod';
import { loadConnectors } from '../connectors/registry/load';
import { createContext, homeFolder } from '../runtime/context';
import { openStore, storeSettings } from '../runtime/store/open-store';
import type { Awaitable, Context, Store } from '../core/context';
import { memoryLimits } from '../core/settings/memory';
import type { Settings } from '../core/pipeline/plan';
import { parseSettings } from '../core/settings/settings';
import { loadPipeline, type LoadedPipeline } from '../workers/catalogue';
import { createLogger } from '../workers/logger';
import type { FollowOptions } from '../client/follow';
import { exitOnServerLoss } from './exit-on-loss';
import { withAbsolutePaths } from '../client/paths';
import { readConfigFile, type ConfigFile } from './config-file';
import { addFlags, fromEnvironment, typed, withoutLegacy, type Schemas } from './flags';
import { checkNames, refuseMistypedPipeline, settingsOfAll } from './typos';

/** The settings of every command. */
export const hostSettings = z.object({
  home: z
    .string()
    .optional()
    .meta({ description: 'where state is kept (default: ./.centric)', placeholder: 'FOLDER', path: true }),
  ...storeSettings.shape,
  memory: z.string().optional().meta({
    description: "a worker's budget, such as 4GB (default: 256 MiB for each DuckDB, and Node's heap limits)",
    placeholder: 'SIZE',
  }),
  connector: z.array(z.string()).optional().meta({
    description: 'a module that exports a connector of your own',
    placeholder: 'FILE',
    path: true,
  }),
  config: z
    .string()
    .optional()
    .meta({ description: 'settings as YAML (default: ./centric.yaml)', placeholder: 'FILE' }),
  logFormat: z.enum(['text', 'json']).default('text').describe('of the log on standard error'),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info').describe('the least that is logged'),
});

type HostOptions = z.output<typeof hostSettings>;

export interface Invocation<Options> {
  readonly operands: readonly string[];
  /** `watch` shows the progress of any run that the command follows with these options. */
  readonly options: Options & HostOptions & Pick<FollowOptions, 'watch'>;
  readonly pipelines: readonly LoadedPipeline[];
  /** The settings of those pipelines. */
  readonly settings: Settings;
  /** The names of those that were given as flags, not by the environment or `centric.yaml`. */
  readonly flagged: readonly string[];
  /** Opened on the first call, and closed when the command ends. */
  readonly context: () => Context;
  /** Aborts on Ctrl-C, on SIGTERM, and when an embedded server is lost. */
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

/** A flag wins over the environment, and that over `centric.yaml`. */
async function gather(flags: Settings, schemas: Schemas): Promise<{ given: Settings; file: ConfigFile }> {
  const direct = withAbsolutePaths({ ...fromEnvironment(schemas, process.env), ...flags }, schemas);
  const file = await readConfigFile(direct.config as string | undefined);
  return { given: { ...withAbsolutePaths(file.settings, schemas, file.folder), ...direct }, file };
}

function hostFlags(args: readonly string[]): Settings {
  const lenient = new Command().exitOverride().configureOutput({ outputError: () => undefined });
  addFlags(lenient, hostSettings.shape, '');
  try {
    lenient.parseOptions([...args]);
  } catch {
    // A flag that lacks its value is refused when the whole line is parsed.
  }
  return lenient.opts();
}

/** For a command that must look up a run to know which other flags there are. */
async function peekAtStore(args: readonly string[]): Promise<Store> {
  const { given } = await gather(hostFlags(args), hostSettings.shape);
  const options = parseSettings(hostSettings, typed(given, hostSettings.shape));
  return openStore(homeFolder(options.home), options);
}

/** Connectors are loaded before all else, since they decide which addresses and settings there are. */
async function loadGivenConnectors(args: readonly string[]): Promise<void> {
  // A wrong centric.yaml is refused later, and must not stand in the way of --help.
  const gathered = await gather(hostFlags(args), hostSettings.shape).catch(() => undefined);
  const schema = hostSettings.pick({ connector: true });
  await loadConnectors(parseSettings(schema, typed(gathered?.given ?? {}, schema.shape)).connector);
}

/** Whether logs are wanted as JSON. It answers even if the command line or `centric.yaml` has a mistake. */
export async function logsJson(args: readonly string[]): Promise<boolean> {
  const direct = { ...fromEnvironment(hostSettings.shape, process.env), ...hostFlags(args) };
  const { given } = await gather(direct, hostSettings.shape).catch(() => ({ given: direct }));
  return given.logFormat === 'json';
}

export interface CommandLine {
  /** What follows the command's name. */
  readonly args: readonly string[];
  readonly commands: readonly CommandDefinition[];
  readonly signal: AbortSignal;
}

/** Gives a command its flags and its action. Returns the arguments as it must parse them, and its pipelines. */
export async function configure(
  command: Command,
  definition: CommandDefinition,
  { args, commands, signal }: CommandLine,
): Promise<{ args: readonly string[]; pipelines: readonly LoadedPipeline[] }> {
  const operand = args[0]?.startsWith('-') ? undefined : args[0];
  await loadGivenConnectors(args);
  const names = (await definition.pipelines?.(operand, () => peekAtStore(args))) ?? [];
  names.forEach(refuseMistypedPipeline);
  const pipelines = await Promise.all(names.map(loadPipeline));
  const optionSchema: z.ZodObject = definition.options.safeExtend(hostSettings.shape as z.ZodRawShape);
  const settingSchemas = Object.fromEntries(
    Object.entries(settingsOfAll(pipelines)).filter(([name]) => !(name in optionSchema.shape)),
  );
  const schemas: Schemas = { ...settingSchemas, ...optionSchema.shape };
  addFlags(command, settingSchemas, 'Settings of the pipeline:');
  addFlags(command, optionSchema.shape, 'Options:');

  async function act(stopping: AbortSignal, watchServers: (context: Context) => Context): Promise<void> {
    const { given, file } = await gather(command.opts(), schemas);
    const options = parseSettings(optionSchema, typed(given, optionSchema.shape)) as HostOptions;
    // A command that opens no context refuses a wrong budget too.
    memoryLimits(options.memory);
    const log = createLogger(options);
    await checkNames(file, process.env, [schemas, ...commands.map((other) => other.options.shape)], log);
    let context: Context | undefined;
    const opened = (): Context => (context ??= watchServers(createContext({ ...options, log })));
    const watch: FollowOptions['watch'] = async (temporal, workflowId, ended) =>
      (await import('./progress/watch')).watchRun({ ...options, context: opened(), temporal, workflowId, ended });
    try {
      await definition.action({
        operands: command.args,
        options: { ...options, watch },
        pipelines,
        settings: typed(given, settingSchemas),
        flagged: Object.keys(command.opts()),
        context: opened,
        signal: stopping,
      });
    } finally {
      await context?.close();
    }
  }
  command.action(() => exitOnServerLoss(signal, act));
  return { args: withoutLegacy(args, schemas), pipelines };
}
