import { TerminalError } from '../../core/errors';
import type { Model } from '../../core/pipeline/model';
import type { Dataset } from '../../dataset/dataset';
import type { DuckDbSession } from '../../dataset/session';

import { storeChecked } from './values/check-rows';
import { modelTyping } from './values/typings';
import { openTable } from './formats/open-table';
import type { ReadOptions } from './options';
import { storeRows, ReadWorkspace } from './table';

/** The rows of some files, in order, typed and checked against a model. Columns that it does not name are ignored. */
export async function readRows<T>(
  session: DuckDbSession,
  files: readonly string[],
  model: Model<T>,
  options: ReadOptions = {},
): Promise<Dataset<T>> {
  if (!files.length) throw new TerminalError(`No file was given for ${model.name}.`, 'Name at least one.');
  const expect = model.fields.map(({ name }) => name);
  const parts: string[] = [];
  for (const file of files) {
    await ReadWorkspace.during(session, async (workspace) => {
      const table = await openTable(workspace, file, { ...options, expect });
      parts.push(await storeChecked(session, modelTyping(table, model), options));
    });
  }
  return storeRows(session, parts);
}
