import { resolve } from 'node:path';
import { loadConnectors } from '../connectors/registry/load';
import { createContext, type ContextOptions } from '../runtime/context';
import { storeId } from '../runtime/store/identity';
import type { Context } from '../core/context';
import type { Settings } from '../core/pipeline/plan';
import { conceal } from '../core/settings/secrets';
import { checkSettings, settingsOf } from '../core/settings/settings';
import { failOnServerLoss } from '../dev/server-loss';
import { defaultTaskQueue, loadPipeline, type LoadedPipeline, type PipelineSource } from '../workers/catalogue';
import { readExpectations, follow, type FollowOptions, type RunResult } from './follow';
import { withAbsolutePaths } from './paths';

/** Where `run` keeps its files, which Temporal it uses, and how its worker is set up. */
export interface RunOptions extends FollowOptions, Omit<ContextOptions, 'scratchParent'> {
  /** Modules that each export a connector, as `--connector` names them. */
  readonly connector?: readonly string[];
}

/** Like `run`, for a caller that has loaded the pipeline and owns the context. */
export async function runIn(
  context: Context,
  pipeline: LoadedPipeline,
  given: Settings,
  options: FollowOptions,
): Promise<RunResult> {
  const { worker = true, taskQueue = defaultTaskQueue(pipeline) } = options;
  const defined = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const settings = withAbsolutePaths(defined, settingsOf(pipeline));
  // Other workers may fill in what is missing here, and check the whole when they plan the run.
  if (worker) checkSettings(pipeline, settings);
  const command = {
    pipeline: pipeline.name,
    code: pipeline.code,
    settings: conceal(settings, pipeline),
    complete: worker,
    taskQueue,
    storeId: await context.use(storeId),
    expects: await readExpectations(context, pipeline, options),
  };
  return follow(context, pipeline, settings, { ...options, taskQueue }, async (client) =>
    (await import('./start-run')).startOrJoin(client, command),
  );
}

/**
 * Runs a pipeline on Temporal and waits for its result. Aborting `signal` stops waiting and working, and leaves the
 * run to be resumed by the same call.
 */
export async function run(
  pipeline: PipelineSource,
  settings: Settings = {},
  options: RunOptions = {},
): Promise<RunResult> {
  await loadConnectors(options.connector?.map((path) => resolve(path)));
  const loaded = await loadPipeline(pipeline);
  const context = createContext(options);
  try {
    return await failOnServerLoss(options.signal, (signal, watchServers) =>
      runIn(watchServers(context), loaded, settings, { ...options, signal }),
    );
  } finally {
    await context.close();
  }
}
