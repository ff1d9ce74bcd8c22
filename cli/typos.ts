import type { Logger } from '../core/context';
import { UsageError } from '../core/errors';
import { flagOf, settingsOf } from '../core/settings/settings';
import { nearest } from '../core/text/suggest';
import { builtInNames, loadPipeline, type LoadedPipeline } from '../workers/catalogue';
import type { ConfigFile } from './config-file';
import { variableOf, type Schemas } from './flags';

const PREFIX = 'CENTRIC_';
/** The embedded servers read these, which have no flag. */
const OTHER_VARIABLES = ['CENTRIC_CACHE', 'CENTRIC_STEP_TIMEOUT_SECONDS', 'CENTRIC_TEMPORAL_DOWNLOAD'];

export const settingsOfAll = (pipelines: readonly LoadedPipeline[]): Schemas =>
  Object.fromEntries(pipelines.flatMap((pipeline) => Object.entries(settingsOf(pipeline))));

export function refuseMistypedPipeline(name: string): void {
  const meant = name.includes('.') ? undefined : nearest(name, builtInNames());
  if (meant !== undefined && meant !== name)
    throw new UsageError(`There is no pipeline "${name}".`, `Did you mean ${meant}?`);
}

function unknownNames(file: ConfigFile, env: NodeJS.ProcessEnv, known: readonly string[]): [string[], string[]] {
  const variables = new Set([...known.map(variableOf), ...OTHER_VARIABLES]);
  return [
    Object.keys(file.settings).filter((name) => !known.includes(name)),
    Object.keys(env).filter((name) => name.startsWith(PREFIX) && !variables.has(name)),
  ];
}

/**
 * One file and one environment serve every command and pipeline, so only a name that none of them has is a mistake.
 * A variable earns only a warning, since others set them too: Kubernetes does, for a service called centric.
 */
export async function checkNames(
  file: ConfigFile,
  env: NodeJS.ProcessEnv,
  schemas: readonly Schemas[],
  log: Logger,
): Promise<void> {
  const known = schemas.flatMap((some) => Object.keys(some));
  if (!unknownNames(file, env, known).flat().length) return;
  known.push(...Object.keys(settingsOfAll(await Promise.all(builtInNames().map(loadPipeline)))));
  const [[key], variables] = unknownNames(file, env, known);
  const bare = (variable: string): string => variable.slice(PREFIX.length);
  for (const variable of variables) {
    const meant = nearest(bare(variable), [...known.map(variableOf), ...OTHER_VARIABLES].map(bare));
    if (meant) log.warn({ variable }, `${variable} is not a setting, and is ignored. Did you mean ${PREFIX}${meant}?`);
  }
  if (key === undefined) return;
  const meant = nearest(key, known);
  throw new UsageError(
    `${file.path}: "${flagOf(key).slice(2)}" is not a setting.`,
    meant ? `Did you mean ${flagOf(meant).slice(2)}?` : 'Its names are those of the flags in --help.',
  );
}
