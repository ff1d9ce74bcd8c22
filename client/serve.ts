import type { Context } from '../core/context';
import type { Settings } from '../core/pipeline/plan';
import { syncBoard } from '../runtime/sync-board';
import type { LoadedPipeline } from '../workers/catalogue';
import { lookUpSyncs } from './served-syncs';
import { temporalService, type TemporalOptions } from './temporal';

export interface ServeOptions extends TemporalOptions {
  /** Default: `centric` for the built-in pipelines, and `centric-<file name>` for your own. */
  readonly taskQueue?: string;
  /** Threads for transforms. Default: one a core, up to 4. */
  readonly threads?: number;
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
  },
  work: () => Promise<T>,
): Promise<T> {
  const { connection, namespace, client } = await context.use(temporalService(options));
  const { createWorker } = await import('../workers/worker');
  const { taskQueue, threads, lendsDefaults, graceSeconds } = options;
  const worker = await createWorker({
    connection,
    namespace,
    taskQueue,
    context,
    pipelines,
    settings,
    threads,
    lendsDefaults,
    graceSeconds,
  });
  const board = await context.use(syncBoard);
  board.lookUp ??= lookUpSyncs(client, board, { taskQueue });
  return worker.runUntil(work);
}
