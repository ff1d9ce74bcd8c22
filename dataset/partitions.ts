import { TerminalError } from '../core/errors';
import { sort } from './compiler/operators';
import { copyToParquet } from './compiler/parquet';
import { split } from './compiler/split';
import { Dataset } from './dataset';
import { Formula } from './expression';
import type { Plan } from './plan';
import type { Cell, ColumnHolding } from './row-types';
import { requireSession, run } from './terminals';

/** Any dataset whose rows have at least the columns of `T`. */
interface DatasetWith<T> {
  readonly plan: Plan;
  toArray(): Promise<T[]>;
}

type KeyOf<D, K extends string> = D extends DatasetWith<infer T> ? Cell<T[K & keyof T]> : never;

export interface Partitions<Key> {
  /** At least 1. Partitions are numbered from 0, with no gaps. */
  readonly count: number;
  readonly keys: Dataset<{ key: Key; partition: number }>;
}

export interface PartitionFile {
  readonly path: string;
  readonly rows: number;
}

/**
 * Cuts the sorted keys of `datasets` into partitions of at most about `bytesPerPartition`, uncompressed. A key is never
 * split, so one that is larger has a partition to itself. Null is a key too, and comes last.
 */
export async function assignPartitions<K extends string, D extends DatasetWith<Partial<Record<NoInfer<K>, unknown>>>>(
  datasets: readonly D[],
  keyColumn: K,
  bytesPerPartition: number,
): Promise<Partitions<KeyOf<D, K>>> {
  if (!(bytesPerPartition > 0)) {
    throw new TerminalError('The size of a partition is not valid.', 'Give a number of bytes above zero.');
  }
  let partition = 0;
  let filled = 0;
  const place = ({ bytes }: { bytes: bigint }): number => {
    if (filled > 0 && filled + Number(bytes) > bytesPerPartition) [partition, filled] = [partition + 1, 0];
    filled += Number(bytes);
    return partition;
  };
  const sizes = await datasets
    .map(({ plan }) => rowSizes(plan, keyColumn))
    .reduce((all, next) => all.union(next), Dataset.from<RowSize>([]))
    .groupBy('key')
    .aggregate((a) => ({ bytes: a.sum('bytes') }))
    .materialize();
  // `place` keeps a running total, so it runs apart from the grouping, which may be tried twice.
  const keys = await sizes.withColumn('partition', place).drop('bytes').materialize();
  return { count: partition + 1, keys: new Dataset(keys.plan) };
}

interface RowSize {
  key: unknown;
  bytes: bigint;
}

function rowSizes(plan: Plan, keyColumn: string): Dataset<RowSize> {
  const sizes = new Dataset<Record<string, unknown>>(plan)
    .withColumn('(bytes)', new Formula({ kind: 'rowBytes' }))
    .select(keyColumn, '(bytes)')
    .rename({ [keyColumn]: 'key', '(bytes)': 'bytes' });
  return new Dataset(sizes.plan);
}

/**
 * Computes `dataset` once, and writes one Parquet file to the scratch folder for each partition that has rows, without
 * `partitionColumn`. A file's rows are sorted by their columns, from left to right.
 */
export async function writePartitions<T>(
  dataset: Dataset<T>,
  partitionColumn: ColumnHolding<T, number>,
): Promise<Map<number, PartitionFile>> {
  const session = requireSession(dataset.plan);
  const files = new Map<number, PartitionFile>();
  await run(dataset.plan, (rows) =>
    split(
      session,
      sort(rows, [{ column: partitionColumn, descending: false }]),
      partitionColumn,
      async (part, number) => {
        if (number === null || !Number.isInteger(number)) {
          throw new TerminalError(
            `Some rows have no whole number in the partition column "${partitionColumn}".`,
            'Give every row a partition. To place null keys, join with matchNulls.',
          );
        }
        const path = session.scratchPath('.parquet');
        files.set(number, { path, rows: await copyToParquet(session, part, path) });
      },
    ),
  );
  return files;
}
