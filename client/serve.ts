import type { Worker } from '@temporalio/worker';
import type { Context } from '../core/context';
import type { Settings } from '../core/pipeline/plan';
import { storeId } from '../runtime/store/identity';
import { syncBoard } from '../runtime/sync-board';
import { verificationQueue, type LoadedPipeline } from '../workers/catalogue';
import { lookUpSyncs } from './served-syncs';
import { temporalService, type TemporalOptions } from './temporal';

export interface ServeOptions extends TemporalOptions {
  /** Default: `centric` for the built-in pipelines, and `centric-<file name>` for your own. */
  readonly taskQueue?: string;
  /** Threads for transforms. Default: one a core, up to 4. */
  readonly threads?: number;
}

/** Runs two workers, which stop at the same time so that their grace periods do not add up. */
async function runBothUntil<T>(worker: Worker, second: Worker, work: () => Promise<T>): Promise<T> {
  const running = second.run();
  const failed = running.then(() => new Promise<never>(() => undefined));
  failed.catch(() => undefined);
  function stopSecond(): void {
    if (second.getState() === 'RUNNING') second.shutdown();
  }
  try {
    return await worker.runUntil(() => Promise.race([work(), failed]).finally(stopSecond));
  } finally {
    stopSecond();
    await Promise.allSettled([running]);
  }
}

/** Keeps a worker polling until `work` has ended. */
export async function serveWhile<T>(
  context: Context,
  pipelines: readonly LoadedPipeline[],
  settings: Settings,
  options: ServeOptions & {
    readonly taskQueue: string;
    readonly lendsDefaults?: boolean;
    readonly graceSeconds?: number;
    /** Also takes tasks from the queue of a `centric verify` of the same spec. */
    readonly helpsVerify?: boolean;
  },
  work: () => Promise<T>,
): Promise<T> {
  const { connection, namespace, client } = await context.use(temporalService(options));
  const { createWorker } = await import('../workers/worker');
  const { taskQueue, threads, lendsDefaults, graceSeconds } = options;
  const assembly = {
    connection,
    namespace,
    taskQueue,
    context,
    pipelines,
    settings,
    threads,
    lendsDefaults,
    graceSeconds,
  };
  const spec = options.helpsVerify ? pipelines.find(({ specs }) => specs) : undefined;
  const secondQueue = spec && verificationQueue(taskQueue, spec, await context.use(storeId));
  const worker = await createWorker(assembly);
  const board = await context.use(syncBoard);
  board.lookUp ??= lookUpSyncs(client, board, { taskQueue });
  if (!secondQueue) return worker.runUntil(work);
  const second = await createWorker({ ...assembly, taskQueue: secondQueue, activitiesOnly: true });
  return runBothUntil(worker, second, work);
}
