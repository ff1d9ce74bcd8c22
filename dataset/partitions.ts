import { TerminalError } from '../core/errors';
import { Dataset } from './dataset';
import { Formula } from './expression';
import type { DatasetPlan } from './plan';
import type { StoredValue } from './row-types';

/** Any dataset whose rows have at least the columns of `T`. */
interface DatasetWith<T> {
  readonly plan: DatasetPlan;
  toArray(): Promise<T[]>;
}

type KeyOf<D, K extends string> = D extends DatasetWith<infer T> ? StoredValue<T[K & keyof T]> : never;

export interface PartitionAssignment<Key> {
  /** The number of partitions, which is at least 1. They are numbered from 0, with no gaps. */
  readonly count: number;
  readonly keys: Dataset<{ key: Key; partition: number }>;
}

/**
 * Cuts the sorted keys of `datasets` into partitions of at most about `bytesPerPartition`, uncompressed. A key is never
 * split, so one that is larger has a partition to itself. Null is a key too, and comes last.
 */
export async function assignPartitions<K extends string, D extends DatasetWith<Partial<Record<NoInfer<K>, unknown>>>>(
  datasets: readonly D[],
  keyColumn: K,
  bytesPerPartition: number,
): Promise<PartitionAssignment<KeyOf<D, K>>> {
  if (!(bytesPerPartition > 0)) {
    throw new TerminalError('The size of a partition is not valid.', 'Give a number of bytes above zero.');
  }
  let partition = 0;
  let filled = 0;
  const partitionOf = ({ bytes }: { bytes: bigint }): number => {
    if (filled > 0 && filled + Number(bytes) > bytesPerPartition) {
      partition++;
      filled = 0;
    }
    filled += Number(bytes);
    return partition;
  };
  const sizes = await datasets
    .map(({ plan }) => rowSizes(plan, keyColumn))
    .reduce((all, next) => all.union(next), Dataset.from<RowSize>([]))
    .groupBy('key')
    .aggregate((a) => ({ bytes: a.sum('bytes') }))
    .materialize();
  // `partitionOf` keeps a running total, so it runs apart from the grouping, which may be tried twice.
  const keys = await sizes.withColumn('partition', partitionOf).drop('bytes').materialize();
  return { count: partition + 1, keys: new Dataset(keys.plan) };
}

interface RowSize {
  key: unknown;
  bytes: bigint;
}

function rowSizes(plan: DatasetPlan, keyColumn: string): Dataset<RowSize> {
  const sizes = new Dataset<Record<string, unknown>>(plan)
    .withColumn('(bytes)', new Formula({ kind: 'rowBytes' }))
    .select(keyColumn, '(bytes)')
    .rename({ [keyColumn]: 'key', '(bytes)': 'bytes' });
  return new Dataset(sizes.plan);
}
