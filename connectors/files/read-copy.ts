import type { Model } from '../../core/pipeline/model';
import type { Dataset } from '../../dataset/dataset';
import type { DuckDbSession } from '../../dataset/session';

import { readSlice } from '../../runtime/text/bytes';
import { storeChecked } from './values/check-rows';
import { modelTyping } from './values/typings';
import { scanCsv } from './formats/csv-scan';
import type { ReadOptions } from './options';
import { MAX_ROW_BYTES, rowTooLong } from '../../runtime/text/problems';
import { RowSplitter } from './formats/split-rows';
import { storeRows, type FileTable } from './table';

/** This many bytes hold PostgreSQL's widest possible header, which is 1,664 names of 63 bytes. */
const HEAD_BYTES = 128 * 2 ** 10;

/** A file of `COPY` output. DuckDB may silently drop a long last row, so its rows are checked against `lines`. */
export interface Copied {
  readonly path: string;
  readonly bytes: number;
  /** The number of lines, including the header. */
  readonly lines: number;
  readonly longestLine: number;
}

/** The rows that PostgreSQL's `COPY … TO STDOUT (FORMAT csv, HEADER)` wrote in UTF-8. Errors name `origin`. */
export async function readCopy<T>(
  session: DuckDbSession,
  { path, bytes, lines, longestLine }: Copied,
  model: Model<T>,
  origin: string,
  { rejects }: Pick<ReadOptions, 'rejects'> = {},
): Promise<Dataset<T>> {
  if (longestLine > MAX_ROW_BYTES + 1) throw rowTooLong(origin);
  const head = await readSlice(path, 0, HEAD_BYTES);
  const [header] = new RowSplitter(origin, { delimiter: ',' }).split(head.toString(), false);
  const names = header?.cells.map((name) => name ?? '') ?? [];
  const table: FileTable = {
    names,
    place: origin,
    nativeNumbers: true,
    rowCount: lines - 1,
    rowBytes: bytes / lines,
    scan: scanCsv({ path, bytes, delimiter: ',', lineEnd: '\n', linesAbove: 1 }, names.length),
    locate: (rows) => Promise.resolve(rows.map(() => origin)),
  };
  return storeRows(session, [await storeChecked(session, modelTyping(table, model), { rejects })]);
}
