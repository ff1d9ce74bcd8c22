import { createContext, type ContextOptions } from '../../connectors/context/context';
import { storeId } from '../../connectors/store/identity';
import { readReport, type Report } from '../../connectors/store/report';
import type { RunOutcome } from '../../core/activities';
import type { Context } from '../../core/context';
import type { Settings } from '../../core/plan';
import { conceal } from '../../core/secrets';
import { checkSettings, settingsOf } from '../../core/settings';
import { defaultTaskQueue, loadPipeline, type LoadedPipeline, type PipelineSource } from '../../workers/catalogue';
import { withAbsolutePaths } from './paths';
import { serving, type ServeOptions } from './serve';
import { linkTo, temporalService } from './temporal';

export interface RunOptions extends ServeOptions, Pick<ContextOptions, 'home' | 'log'> {
  /** With `false`, the run is left to workers that are started apart. */
  readonly worker?: boolean;
}

export interface RunResult extends RunOutcome, Partial<Pick<Report, 'warningValues'>> {
  readonly workflowId: string;
  /** The run's page in the Temporal UI. */
  readonly link?: string;
}

export function whenAborted(signal: AbortSignal | undefined): Promise<never> {
  return new Promise((_, reject) => {
    const fail = (): void => reject(signal?.reason as Error);
    if (signal?.aborted) fail();
    signal?.addEventListener('abort', fail, { once: true });
  });
}

/** Like `run`, for a caller that has loaded the pipeline and owns the context. */
export async function runIn(
  context: Context,
  pipeline: LoadedPipeline,
  given: Settings,
  options: RunOptions,
): Promise<RunResult> {
  const { worker = true, taskQueue = defaultTaskQueue(pipeline), signal } = options;
  const defined = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const settings = withAbsolutePaths(defined, settingsOf(pipeline));
  // Other workers may fill in what is missing here, and check the whole when they plan the run.
  if (worker) checkSettings(pipeline, settings);
  const command = {
    pipeline: pipeline.name,
    settings: conceal(settings, pipeline),
    complete: worker,
    taskQueue,
    storeId: await context.use(storeId),
  };
  const temporal = await context.use(temporalService(options));
  const [{ startOrJoin }, { explainFailure }] = await Promise.all([
    import('./start-run.js'),
    import('./run-failure.js'),
  ]);

  async function watch(): Promise<RunResult> {
    const { handle, joined } = await startOrJoin(temporal.client, command);
    const { workflowId } = handle;
    const link = linkTo(temporal, workflowId);
    context.log.info({ workflowId }, `${joined ? 'Resuming' : 'Running'} ${workflowId}${link ? `: ${link}` : ''}`);
    if (!worker) context.log.info({ taskQueue }, `A worker on the task queue ${taskQueue} must do the work.`);
    const waiting = (): Promise<RunOutcome> => handle.result();
    try {
      const outcome = await Promise.race([
        signal ? temporal.client.withAbortSignal(signal, waiting) : waiting(),
        whenAborted(signal),
      ]);
      return {
        ...outcome,
        warningValues: (await readReport(context.store, outcome.runId))?.warningValues,
        workflowId,
        link,
      };
    } catch (error) {
      signal?.throwIfAborted();
      throw await explainFailure(error, context.store);
    }
  }

  return worker ? serving(context, [pipeline], settings, { ...options, taskQueue }, watch) : watch();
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
  const loaded = await loadPipeline(pipeline);
  const context = createContext(options);
  try {
    return await runIn(context, loaded, settings, options);
  } finally {
    await context.close();
  }
}
