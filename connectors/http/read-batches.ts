import { rm, writeFile } from 'node:fs/promises';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { Model } from '../../core/pipeline/model';
import type { Dataset } from '../../dataset/dataset';
import { toJson } from '../../runtime/json/encode';
import { duckdb } from '../../runtime/duckdb';
import { readFiles } from '../files/folder-tables';

/** Streams JSON rows to disk, then types and checks them as a file's would be. `name` is what errors call them. */
export async function readBatches<T>(
  task: Task,
  name: string,
  batches: AsyncIterable<readonly object[]> | Iterable<readonly object[]>,
  model: Model<T>,
): Promise<Dataset<T>> {
  async function* lines(): AsyncGenerator<string> {
    for await (const rows of batches) yield rows.map((row) => `${toJson(row)}\n`).join('');
  }
  const path = (await task.use(duckdb)).scratchPath('.ndjson');
  try {
    await writeFile(path, lines());
    return await readFiles(task, [path], model);
  } catch (error) {
    if (!(error instanceof TerminalError) || !error.problem.includes(path)) throw error;
    const problem = error.problem.replace(`${path}, line`, () => `${name}, row`).replace(path, () => name);
    throw new TerminalError(problem, 'Mend the data in the service, or check its URL.', { detail: error.detail });
  } finally {
    await rm(path, { force: true });
  }
}
