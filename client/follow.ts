import type { Client } from '@temporalio/client';
import { storeId } from '../runtime/store/identity';
import { readReport, type Report } from '../report/stored';
import type { RunOutcome, RunRequest } from '../core/run/activities';
import type { Context } from '../core/context';
import type { Settings } from '../core/pipeline/plan';
import type { LoadedPipeline } from '../workers/catalogue';
import { serveWhile, type ServeOptions } from './serve';
import type { RunHandle } from './start-run';
import { linkTo, temporalService, type TemporalService } from './temporal';

export interface FollowOptions extends ServeOptions {
  /** If it is `false`, this process runs no worker, and the run is left to workers that were started separately. */
  readonly worker?: boolean;
  /** Watches the run until `ended` aborts. */
  readonly watch?: (temporal: TemporalService, workflowId: string, ended: AbortSignal) => Promise<void>;
}

/** What a finished run reports: its counts, its warnings and where to find it. */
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

/**
 * Says which code and store the run's workers must have. Workers that were started separately may differ from this
 * client in their store and their built-in pipelines.
 */
export async function readExpectations(
  context: Context,
  { code, builtIn }: LoadedPipeline,
  { worker = true }: FollowOptions,
): Promise<RunRequest['expects']> {
  return worker ? { code, store: await context.use(storeId) } : builtIn ? {} : { code };
}

/** Waits for the run that `begin` starts or finds, and works on it meanwhile unless told not to. */
export async function follow(
  context: Context,
  pipeline: LoadedPipeline,
  settings: Settings,
  options: FollowOptions & { readonly taskQueue: string },
  begin: (client: Client) => Promise<{ handle: RunHandle; joined: boolean }>,
): Promise<RunResult> {
  const { worker = true, taskQueue, signal, watch } = options;
  // Start the transform threads first, so that they load on one core while Temporal's SDK loads on another.
  if (worker) await (await import('../workers/transform-pool')).startThreads(context, [pipeline], options.threads);
  const temporal = await context.use(temporalService(options));
  const { explainFailure, awaitOutcome } = await import('./outcome');

  async function runToEnd(): Promise<RunResult> {
    const { handle, joined } = await Promise.race([begin(temporal.client), whenAborted(signal)]);
    const { workflowId } = handle;
    const link = linkTo(temporal, workflowId);
    context.log.info({ workflowId }, `${joined ? 'Resuming' : 'Running'} ${workflowId}${link ? `: ${link}` : ''}`);
    if (!worker) context.log.info({ taskQueue }, `A worker on the task queue ${taskQueue} must do the work.`);
    const ended = new AbortController();
    const watching = watch?.(temporal, workflowId, ended.signal);
    try {
      const outcome = await Promise.race([
        awaitOutcome(handle, temporal, context.log, ended.signal),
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
    } finally {
      ended.abort();
      await watching;
    }
  }

  return worker ? serveWhile(context, [pipeline], settings, options, runToEnd) : runToEnd();
}
