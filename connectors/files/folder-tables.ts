import { stat } from 'node:fs/promises';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { Model } from '../../core/pipeline/model';
import type { Dataset } from '../../dataset/dataset';
import { findTable, readRows, type ReadOptions } from '.';
import type { BadRow } from './options';
import { atLine } from '../../runtime/text/problems';
import { unlessMissing } from '../../runtime/local-files';
import { explainRejects } from '../../runtime/store/rejects';
import { duckdb } from '../../runtime/duckdb';
import { narrowing } from '../tables/narrowing';
import type { TableSource } from '../tables/table-source';

/** How many bad rows beyond the run's limit are still listed. */
const SPARE_REJECTS = 1000;

/** Rejects bad rows. Too many of them fail the run at once, since nothing built from the rest could be published. */
async function rejectRows(task: Task, rows: readonly BadRow[]): Promise<void> {
  const rejects = rows.map(({ place, reason }) => ({ id: place, reason }));
  const first = rows[0]?.error;
  if (first && rows.length > task.run.maxRejects) {
    const { problem } = await explainRejects(task.context.store, task.run, rejects);
    throw new TerminalError(first.problem, `${first.nextStep} ${problem}`, { detail: first.detail, cause: first });
  }
  for (const { id, reason } of rejects) task.reject(id, reason);
}

/** Adds handlers that record each skipped row in the run's report or rejects, and log skips that may be mistakes. */
export function reportingSkips(
  task: Task,
  options: ReadOptions = {},
): ReadOptions & Required<Pick<ReadOptions, 'rejects' | 'onSkip' | 'onWarning'>> {
  return {
    ...options,
    rejects: { limit: task.run.maxRejects + SPARE_REJECTS, take: (rows) => rejectRows(task, rows) },
    onSkip(reason, file, rows, line) {
      task.warn(`rows skipped: ${reason}`, line === undefined ? file : atLine(file, line), rows);
      if (line === undefined) return;
      const what = `${rows} ${reason}${rows === 1 ? ' was' : 's were'} left out`;
      task.context.log.warn({}, `${atLine(file, line)}: ${what}. With --strict-files, no row is.`);
    },
    onWarning(topic, file) {
      task.warn(topic, file);
      task.context.log.warn({}, `${file}: ${topic}.`);
    },
  };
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
