import { stat } from 'node:fs/promises';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { Model } from '../../core/model';
import type { Dataset } from '../../dataset/dataset';
import { findTable, readRows, type ReadOptions } from '../files';
import { unlessMissing } from '../local-files';
import { duckdb } from './duckdb';
import { narrowing } from './narrowing';
import type { TableSource } from './table-source';

/** Counts in the run's report every row that a reader passes over. */
export function reportingSkips(task: Task, options: ReadOptions = {}): ReadOptions {
  return { ...options, onSkip: (reason, file, rows) => task.warn(`rows skipped: ${reason}`, file, rows) };
}

/** The typed and checked rows of some files. */
export async function readFiles<T>(
  task: Task,
  files: readonly string[],
  model: Model<T>,
  options?: ReadOptions,
): Promise<Dataset<T>> {
  return readRows(await task.use(duckdb), files, model, reportingSkips(task, options));
}

export async function requireFolder(folder: string, flag: string): Promise<void> {
  if ((await unlessMissing(stat(folder)))?.isDirectory()) return;
  throw new TerminalError(`There is no folder ${folder}.`, `Check ${flag}.`);
}

/** The files of the table `name` in a folder, in any format. */
export async function requireTable(folder: string, name: string, flag: string): Promise<string[]> {
  await requireFolder(folder, flag);
  const files = await findTable(folder, name);
  if (files) return files;
  throw new TerminalError(
    `The table ${name} is missing from ${folder}.`,
    `Add a file such as ${name}.csv, or check ${flag}.`,
  );
}

/** Tables as files named after them: `order.csv`, `customer.parquet`, or a folder of parts `line/`. */
export function folderTables(folder: string, options?: ReadOptions): TableSource {
  return narrowing(async ({ table, model }, task) =>
    readFiles(task, await requireTable(folder, table, '--source'), model, options),
  );
}
