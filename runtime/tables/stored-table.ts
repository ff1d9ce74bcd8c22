import type { StoredFile, Task } from '../../core/context';
import { Dataset } from '../../dataset/dataset';
import { assignPartitions, type PartitionAssignment } from '../../dataset/partitions';
import { inPairs } from '../in-pairs';
import { duckdb } from '../duckdb';
import { PARTITION, scatter } from './scatter';

/** Rows of type `T` in the store, as Parquet. Without rows there may be no file. */
export interface StoredTable<T> {
  readonly rows: number;
  readonly file?: StoredFile;
  /** Is never set. It only carries the type `T` for the compiler. */
  readonly _type?: T;
}

/** Writes rows to the store, and returns a reference that a later part gives to `loadTable`. */
export async function storeTable<T>(task: Task, dataset: Dataset<T>): Promise<StoredTable<T>> {
  const session = await task.use(duckdb);
  const path = session.scratchPath('.parquet');
  const rows = await dataset.withSession(session).writeParquet(path);
  task.moved({ written: rows });
  return { rows, file: await task.keep(path) };
}

/** The rows of one stored table, or of several in turn. */
export async function loadTable<T>(
  task: Task,
  tables: StoredTable<T> | readonly StoredTable<T>[],
): Promise<Dataset<T>> {
  const paths: string[] = [];
  for (const { rows, file } of [tables].flat()) {
    task.moved({ read: rows });
    if (file) paths.push(await task.fetch(file));
  }
  return Dataset.fromParquet(await task.use(duckdb), paths);
}

type KeyedDatasets<Key extends string> = Readonly<Record<string, Dataset<Partial<Record<Key, unknown>>>>>;

export type StoredTables<Tables> = {
  readonly [Name in keyof Tables]: Tables[Name] extends Dataset<infer Row> ? readonly StoredTable<Row>[] : never;
};

/**
 * Stores tables a partition at a time, so that all the rows of one key stand together, in no order. `layout` is a size in bytes
 * to cut by, or what `assignPartitions` returned.
 */
export async function storePartitions<Key extends string, Tables extends KeyedDatasets<NoInfer<Key>>>(
  task: Task,
  tables: Tables,
  key: Key,
  layout: number | PartitionAssignment<unknown>,
): Promise<StoredTables<Tables>[]> {
  const session = await task.use(duckdb);
  // From here on the key's name is not known to the compiler.
  const datasets = Object.entries(tables).map(
    ([name, rows]) => [name, rows.withSession(session) as Dataset<Record<string, string>>] as const,
  );
  const { count, keys } =
    typeof layout === 'number'
      ? await assignPartitions(
          datasets.map(([, rows]) => rows),
          key as string,
          layout,
        )
      : layout;
  const partitionOfKey = keys.rename({ partition: PARTITION }) as Dataset<{ key: string; [PARTITION]: number }>;

  const scattered = await inPairs(datasets, async ([name, rows]) => {
    const numbered = rows.join(partitionOfKey, { on: { [key]: 'key' }, matchNulls: true } as never) as Dataset<{
      [PARTITION]: number;
    }>;
    return { name, pieces: await scatter(task, numbered, count) };
  });
  const partitions = Array.from({ length: count }, (_, number) =>
    Object.fromEntries(scattered.map(({ name, pieces }) => [name, pieces[number] ?? []])),
  );
  return partitions as unknown as StoredTables<Tables>[];
}
