import pLimit from 'p-limit';
import type { Batch, Driver } from './driver';

/** Beyond this many partitions a processor hands them to child workflows, which keeps every history short. */
const MAX_UNITS = 100;
/** The fewest partitions that are worth the cost of a child workflow. */
const MIN_BATCH = 20;

/**
 * Waits for the partitions `from` to `to`, exclusive. It takes a range because making a promise for each of thousands
 * of partitions would take seconds in a workflow.
 */
export type PartitionDone = (from: number, to: number) => Promise<unknown>;

export interface Scheduled {
  readonly partitionDone: PartitionDone;
  /** Gives the number of rows or documents written. */
  readonly done: Promise<number>;
}

/** Starts the transform and then the sink of each partition, as soon as `inputDone` allows. */
export function schedulePartitions(
  batch: Batch,
  driver: Driver,
  inputDone: PartitionDone = () => Promise.resolve(),
  onDone: (partitions: number, written: number) => void = () => undefined,
): Scheduled {
  const { site, from, to, total, transformsAtOnce: limit = Infinity } = batch;
  const parts = batch.parts.filter((part) => part !== 'finish');
  const size = to - from > MAX_UNITS ? Math.max(MIN_BATCH, Math.ceil((to - from) / MAX_UNITS)) : 1;
  // Each part has its own window, so that a slow sink does not hold up the transforms.
  const windows = { transform: pLimit(Math.min(site.run.concurrency, limit)), sink: pLimit(site.run.concurrency) };
  // At least two batches run at once if the limit allows, so that one's last partitions overlap with the next's first.
  const batchesAtOnce = Math.min(limit, Math.max(2, Math.ceil(site.run.concurrency / size)));
  const batches = pLimit(batchesAtOnce);
  const share = batch.transformsAtOnce ? { ...batch, transformsAtOnce: Math.floor(limit / batchesAtOnce) } : batch;

  async function runUnit(first: number): Promise<number> {
    let written = 0;
    const end = Math.min(first + size, to);
    await inputDone(first, end);
    if (size > 1 && parts.length) written = await batches(() => driver.batch({ ...share, from: first, to: end }));
    else for (const part of parts) ({ written } = await windows[part](() => driver.perform(part, site, first, total)));
    onDone(end - first, written);
    return written;
  }

  const units: Promise<number>[] = [];
  for (let first = from; first < to; first += size) units.push(runUnit(first));
  return {
    partitionDone: (first, end) =>
      Promise.all(units.slice(Math.floor((first - from) / size), Math.ceil((end - from) / size))),
    done: Promise.all(units).then((amounts) => amounts.reduce((sum, amount) => sum + amount, 0)),
  };
}
