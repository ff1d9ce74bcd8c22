import type { DuckDBMapValue } from '@duckdb/node-api';
import type { StoredFile, Task } from '../../core/context';
import { FAST_PARQUET } from '../../dataset/compiler/parquet';
import type { Dataset } from '../../dataset/dataset';
import { OutOfMemoryError } from '../../dataset/errors';
import { Sql, sql } from '../../dataset/sql';
import { duckdb } from '../duckdb';

interface ScatteredPiece {
  readonly rows: number;
  readonly file: StoredFile;
}

export const PARTITION = '(partition)';

/** DuckDB holds buffers for every open file, so more partitions than this take more than one pass. */
const MAX_OPEN_FILES = 48;
const PARQUET = sql`${FAST_PARQUET}, ROW_GROUP_SIZE 2048`;

/** Stores the rows of each partition, in no order. Returns the files of each of the `count` partitions. */
export async function scatter<T>(
  task: Task,
  rows: Dataset<T & { [PARTITION]: number }>,
  count: number,
): Promise<ScatteredPiece[][]> {
  const session = await task.use(duckdb);
  const [query, column] = [await rows.toSql(), Sql.identifier(PARTITION)];
  const partitions = Array.from({ length: count }, (): ScatteredPiece[] => []);
  for (let first = 0, openFiles = MAX_OPEN_FILES; first < count;) {
    const files = await session
      .query(
        sql`COPY (
          SELECT * REPLACE (${column}::INTEGER AS ${column}) FROM (${query})
          WHERE ${column} >= ${first} AND ${column} < ${first + openFiles}
        ) TO ${session.scratchPath()} (${PARQUET}, PARTITION_BY (${column}), RETURN_STATS)`,
      )
      .catch((error: unknown) => {
        if (!(error instanceof OutOfMemoryError) || openFiles === 1) throw error;
      });
    // If DuckDB ran out of memory, as it may with wide rows, the pass is tried again with fewer open files.
    if (files) first += openFiles;
    else openFiles = Math.ceil(Math.min(openFiles, count) / 3);
    for (const file of files ?? []) {
      const partition = Number((file.partition_keys as DuckDBMapValue).entries[0]?.value);
      task.moved({ written: Number(file.count) });
      partitions[partition]?.push({ rows: Number(file.count), file: await task.keep(file.filename as string) });
    }
  }
  return partitions;
}
