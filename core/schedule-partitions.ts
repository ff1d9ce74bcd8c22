import pLimit from 'p-limit';
import type { Batch, Driver } from './driver';

/** Beyond this many partitions a processor hands them to child workflows, which keeps every history short. */
const MAX_UNITS = 100;

export type PartitionDone = (partition: number) => Promise<unknown>;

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
  const { site, from, to, total } = batch;
  const parts = batch.parts.filter((part) => part !== 'finish');
  const size = Math.ceil((to - from) / MAX_UNITS);
  // Each part has its own window, so that a slow sink does not hold up the transforms.
  const windows = { transform: pLimit(site.run.concurrency), sink: pLimit(site.run.concurrency) };
  const batches = pLimit(2);

  async function runUnit(first: number): Promise<number> {
    let written = 0;
    const end = Math.min(first + size, to);
    for (let partition = first; partition < end; partition++) await inputDone(partition);
    if (size > 1 && parts.length) written = await batches(() => driver.batch({ ...batch, from: first, to: end }));
    else for (const part of parts) ({ written } = await windows[part](() => driver.perform(part, site, first, total)));
    onDone(end - first, written);
    return written;
  }

  const units: Promise<number>[] = [];
  for (let first = from; first < to; first += size) units.push(runUnit(first));
  return {
    partitionDone: async (partition) => units[Math.floor((partition - from) / size)],
    done: Promise.all(units).then((amounts) => amounts.reduce((sum, amount) => sum + amount, 0)),
  };
}
