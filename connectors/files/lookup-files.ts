import type { Task } from '../../core/context';
import type { Model } from '../../core/pipeline/model';
import type { Dataset } from '../../dataset/dataset';
import { loadRemembered } from '../../runtime/remembered';
import { readRows, type ReadOptions } from '.';
import { storeRows } from './table';
import { duckdb } from '../../runtime/duckdb';
import { reportingSkips } from './folder-tables';

type Spelling = Omit<ReadOptions, 'rejects' | 'onSkip' | 'onWarning'>;

/** Picks the options that affect parsing from a caller's settings. The return type makes a forgotten one an error. */
function spellingOf(options: Spelling): Record<keyof Spelling, unknown> {
  const { encoding, delimiter, decimal, dateOrder, sheet, columns, escape, strictFiles } = options;
  return { encoding, delimiter, decimal, dateOrder, sheet, columns, escape, strictFiles, null: options.null };
}

/**
 * Like `readFiles`, for a large table that many tasks or runs read and that seldom changes. Its checked rows stay in the
 * home's `cache`, one table for each model, until the files change.
 */
export async function readLookupFiles<T>(
  task: Task,
  files: readonly string[],
  model: Model<T>,
  options: Spelling = {},
): Promise<Dataset<T>> {
  const session = await task.use(duckdb);
  let hasReported = false;
  const reporting = reportingSkips(task, options);
  const noting: ReadOptions = {
    ...reporting,
    rejects: {
      limit: reporting.rejects.limit,
      take(rows) {
        hasReported = true;
        return reporting.rejects.take(rows);
      },
    },
    onSkip(...skip) {
      hasReported = true;
      reporting.onSkip(...skip);
    },
    onWarning(...warning) {
      hasReported = true;
      reporting.onWarning(...warning);
    },
  };
  return loadRemembered(
    task.context,
    {
      name: model.name,
      files,
      options: [model.fields, spellingOf(options)],
      parse: () => readRows(session, files, model, noting),
      // A read that skipped rows or warned is not cached, because every run has to report those itself.
      isRepeatable: () => !hasReported,
      save: (rows, path) => rows.writeParquet(path),
      load: (path) => storeRows(session, [path]),
    },
    task.scratch,
  );
}
