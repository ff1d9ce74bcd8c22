// How a worker divides its memory. Every limit that follows from --memory is set here.
import { UsageError } from '../errors';
import { counted } from '../text/format';

export const MIB = 2 ** 20;
export const DEFAULT_DUCKDB_BYTES = 256 * MIB;

const LEAST_BUDGET_BYTES = 1e9;
/** This much is set aside for Node, Temporal's SDK, the workflow thread and sinks' buffers, which cannot be limited. */
const RESERVED_BYTES = 384 * MIB;
/** Of what is left, this much goes to the DuckDB of sources, and the rest to the transform threads. */
const SOURCES_SHARE = 0.3;
const HEAP_SHARE_OF_THREAD = 3 / 8;
/** This is Node 20's default. That of Node 24 takes about 90 MB more for each thread, and is no faster. */
const YOUNG_HEAP_BYTES = 48 * MIB;
const LEAST_THREAD_BYTES = 192 * MIB;
/** By default each thread gets at least this much of a budget, so that its DuckDB is no smaller than without one. */
const ROOMY_THREAD_BYTES = 512 * MIB;
/** Each thread costs about 150 MB, and a search engine is rarely fast enough to use more. */
const MAX_DEFAULT_THREADS = 4;

/** The limits of one context: that of a worker's main thread, or of a transform thread. */
export interface MemoryLimits {
  /** The budget of the whole worker. Without one, each DuckDB has its default limit and each heap has Node's. */
  readonly budgetBytes?: number;
  readonly duckdbBytes: number;
}

export interface ThreadLimits extends MemoryLimits {
  readonly youngHeapBytes: number;
  readonly oldHeapBytes?: number;
}

export const mebibytes = (bytes: number): string => `${Math.round(bytes / MIB)} MiB`;

/** `GB` and `G` count in thousands, `GiB` and `Gi` in 1,024s. */
function bytesIn(size: string): number {
  const [, amount, prefix = '', binary] = /^(\d+(?:\.\d+)?) ?([mgt])(i?)b?$/.exec(size.trim().toLowerCase()) ?? [];
  return Number(amount) * (binary ? 1024 : 1000) ** ('mgt'.indexOf(prefix) + 2);
}

/** The limits of a worker's main thread. `budget` is a size such as `4GB`, or a number of bytes. */
export function memoryLimits(budget?: string | number): MemoryLimits {
  if (budget === undefined) return { duckdbBytes: DEFAULT_DUCKDB_BYTES };
  const budgetBytes = Math.floor(typeof budget === 'number' ? budget : bytesIn(budget));
  if (!Number.isSafeInteger(budgetBytes))
    throw new UsageError('--memory is not a size.', 'Give a number and its unit, such as 4GB or 1536MiB.');
  if (budgetBytes < LEAST_BUDGET_BYTES)
    throw new UsageError('--memory is too small for a worker.', 'Give 1GB or more.');
  return { budgetBytes, duckdbBytes: Math.floor((budgetBytes - RESERVED_BYTES) * SOURCES_SHARE) };
}

const bytesForThreads = ({ budgetBytes = Infinity, duckdbBytes }: MemoryLimits): number =>
  budgetBytes - RESERVED_BYTES - duckdbBytes;

export const defaultThreadCount = (worker: MemoryLimits, cores: number): number =>
  Math.max(1, Math.min(cores, MAX_DEFAULT_THREADS, Math.floor(bytesForThreads(worker) / ROOMY_THREAD_BYTES)));

/** The limits of each of a worker's transform threads. */
export function threadLimits(worker: MemoryLimits, threads: number): ThreadLimits {
  const limits = { ...worker, youngHeapBytes: YOUNG_HEAP_BYTES };
  if (worker.budgetBytes === undefined) return limits;
  const bytes = Math.floor(bytesForThreads(worker) / threads);
  if (bytes < LEAST_THREAD_BYTES) {
    const most = Math.floor(bytesForThreads(worker) / LEAST_THREAD_BYTES);
    throw new UsageError(
      `--memory has room for ${counted(most, 'thread')}, not ${threads}.`,
      'Raise it, or lower --threads.',
    );
  }
  const oldHeapBytes = Math.floor(bytes * HEAP_SHARE_OF_THREAD);
  return { ...limits, oldHeapBytes, duckdbBytes: bytes - oldHeapBytes - YOUNG_HEAP_BYTES };
}

/**
 * Each of DuckDB's threads holds buffers that cannot spill. Their number grows more slowly than its limit, so that a
 * higher limit also gives each of them more: 2 at 256 MiB, 4 at 1 GiB.
 */
export const duckdbThreadCount = (duckdbBytes: number, cores: number): number =>
  Math.max(1, Math.min(cores, Math.floor(Math.sqrt(duckdbBytes / (64 * MIB)))));
