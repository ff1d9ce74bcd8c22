import type { Task } from '../core/context';
import { eachPartition, type Partition, type Partitions } from '../core/pipeline/partitions';
import type { Dataset } from '../dataset/dataset';
import type { DatasetColumn } from '../dataset/values/value-type';
import { duckdb } from '../runtime/duckdb';
import { loadTable, type StoredTable } from '../runtime/tables/stored-table';

/** The rows of one partition, in one file or several. */
export type RowPartition<T> = readonly StoredTable<T>[];

/** What the general processors hand to each other: a reference to rows of type `T`, in partitions. */
export type Rows<T> = Partitions<RowPartition<T>>;

/** The rows of one partition of `Rows`. */
export async function loadRows<T>(task: Task, partition: Partition<RowPartition<T>>): Promise<Dataset<T>> {
  return loadTable(task, await task.read(partition));
}

/** The tables of all the partitions, in order. */
export async function loadTables<Table>(task: Task, rows: Partitions<readonly Table[]>): Promise<Table[]> {
  const partitions: (readonly Table[])[] = [];
  for (const partition of eachPartition(rows)) partitions.push(await task.read(partition));
  return partitions.flat();
}

export const countRows = (tables: RowPartition<unknown>): number => tables.reduce((sum, { rows }) => sum + rows, 0);

/** The columns that any of the tables has. */
export async function readColumns(task: Task, tables: RowPartition<unknown>): Promise<DatasetColumn[]> {
  const rows = await loadTable(task, tables);
  return (await task.use(duckdb)).describe(await rows.toSql());
}
