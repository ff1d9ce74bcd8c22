import type { z } from 'zod';
import type { Processor } from '../../core/pipeline/processor';
import type { SortedFile, SortedRows } from '../../records/sorted/format';
import { storeSorted } from '../../records/sorted/store-sorted';
import { duckdb } from '../../runtime/duckdb';
import { reportingSkips } from './folder-tables';
import { inputProcessor } from './read-input';
import { withCheckedCsv } from './read-table';

export interface SortedReader<Schema extends z.ZodObject> {
  /** Settings besides `--input` and the file settings. */
  readonly settings?: Schema;
  /** The keys to sort by, in order: for each its name, and the column of the files that holds it. */
  readonly keys: (settings: z.output<Schema>) => Readonly<Record<string, string>>;
}

/**
 * Reads every column of the files of `--input` as text, and sorts the rows by the UTF-8 bytes of some keys, for
 * `partitionSorted` and `writeNested`. The other columns may differ from file to file. A row with a blank key is counted
 * and left out.
 */
export function readSorted<Schema extends z.ZodObject>(
  reader: SortedReader<Schema>,
): Processor<undefined, SortedRows, string, readonly SortedFile[]> {
  return inputProcessor(reader.settings, async (path, task, given, settings): Promise<readonly SortedFile[]> => {
    const keys = reader.keys(settings);
    const options = { ...reportingSkips(task, given), expect: Object.values(keys) };
    const { files, leftOut } = await withCheckedCsv(await task.use(duckdb), path, options, (csv, columns) =>
      storeSorted(task, csv, columns, keys),
    );
    for (const [key, { rows, first }] of leftOut) {
      const topic = `rows left out: no ${key}`;
      task.count(topic, rows);
      task.warn(topic, `${path}, first at data row ${first}`, rows);
    }
    const written = files.reduce((sum, { count }) => sum + count, 0);
    task.moved({ written });
    task.count('rows read', written);
    return files;
  });
}
