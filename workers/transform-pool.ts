import { join } from 'node:path';
import { MessageChannel } from 'node:worker_threads';
import { Piscina } from 'piscina';

import { connectorFiles } from '../connectors/registry/load';
import type { Context, Resource, Traffic } from '../core/context';
import { codeOf, TerminalError, ThreadFault } from '../core/errors';
import { defaultThreadCount, MIB, threadLimits } from '../core/settings/memory';
import type { LoadedPipeline } from './catalogue';
import type { ThreadLog, ThreadOptions, ThreadResult, ThreadTask } from './transform-thread';

export type TransformPool = Piscina<ThreadTask, ThreadResult>;

/** Threads that run transforms. Each loads the pipeline's module and has a context of its own. */
function transformPool(
  threads: number,
  locators: readonly string[],
  connectors: readonly string[],
): Resource<TransformPool> {
  return {
    key: 'transform-pool',
    open({ home, storeAt, scratch, log, cores, memory }) {
      const limits = threadLimits(memory, threads);
      // Threads share the cores, since a query on more threads than it has cores takes a third more work.
      const share = Math.max(1, Math.floor(cores / threads));
      const workerData: ThreadOptions = {
        ...storeAt,
        home,
        scratchParent: scratch,
        cores: share,
        limits,
        locators,
        connectors,
      };
      const pool: TransformPool = new Piscina({
        filename: join(__dirname, 'transform-thread.js'),
        minThreads: threads,
        maxThreads: threads,
        // With atomics, an idle thread blocks, and so cannot load its pipeline or run timers between tasks.
        atomics: 'disabled',
        resourceLimits: {
          maxYoungGenerationSizeMb: limits.youngHeapBytes / MIB,
          ...(limits.oldHeapBytes && { maxOldGenerationSizeMb: Math.floor(limits.oldHeapBytes / MIB) }),
        },
        workerData,
      });
      pool.on('message', ([level, fields, message]: ThreadLog) => log[level](fields, message));
      pool.on('error', (error: unknown) =>
        log.error({ code: codeOf(error) }, 'A transform thread failed between tasks.'),
      );
      return pool;
    },
    close: (pool) => pool.destroy(),
  };
}

export const threadCount = ({ cores, memory }: Context, given?: number): number =>
  given ?? defaultThreadCount(memory, cores);

/**
 * Starts the transform threads. There are none if the pipelines or a connector were given as objects, since a thread
 * can load only files.
 */
export async function startThreads(
  context: Context,
  pipelines: readonly LoadedPipeline[],
  threads?: number,
): Promise<TransformPool | undefined> {
  const locators = pipelines.flatMap(({ locator }) => locator ?? []);
  const connectors = connectorFiles();
  if (!locators.length || !connectors) return undefined;
  return context.use(transformPool(threadCount(context, threads), locators, connectors));
}

export async function runOnThread(
  pool: TransformPool,
  task: Omit<ThreadTask, 'abort'>,
  signal: AbortSignal,
): Promise<Traffic> {
  signal.throwIfAborted();
  const { port1, port2: abort } = new MessageChannel();
  const stop = (): void => port1.postMessage('abort');
  signal.addEventListener('abort', stop);
  try {
    const result = await pool.run({ ...task, abort }, { transferList: [abort] });
    if ('kind' in result) throw new ThreadFault(result);
    return result;
  } catch (error) {
    if (codeOf(error) !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    throw new TerminalError(
      'A transform thread ran out of memory.',
      'Give the worker a larger --memory or fewer --threads, or lower --partition-megabytes.',
    );
  } finally {
    signal.removeEventListener('abort', stop);
    port1.close();
  }
}
