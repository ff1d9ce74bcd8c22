import type { Model } from '../../core/model';
import type { Dataset } from '../../dataset/dataset';
import type { Session } from '../../dataset/session';

import { readBytes, readSlice } from './bytes';
import { storeChecked } from './values/check-rows';
import { scanCsv } from './formats/csv-scan';
import type { ReadOptions } from './options';
import { MAX_ROW_BYTES, problemAt, rowTooLong } from './problems';
import { RowSplitter } from './formats/split-rows';
import { storedRows, type Table } from './table';

/** More than PostgreSQL's widest header: 1,664 names of 63 bytes. */
const HEAD_BYTES = 128 * 2 ** 10;

/** Counts the line ends outside quotes, because DuckDB may drop a long last row without a word. */
async function measure(session: Session, file: string, origin: string): Promise<{ bytes: number; lines: number }> {
  let [bytes, lines, rowStart, quoted] = [0, 0, 0, false];
  for await (const chunk of readBytes(file)) {
    session.signal?.throwIfAborted();
    for (const part of chunk.toString('latin1').split('"')) {
      for (let at = quoted ? -1 : part.indexOf('\n'); at >= 0; at = part.indexOf('\n', at + 1)) {
        if (bytes + at - rowStart > MAX_ROW_BYTES) throw rowTooLong(origin);
        rowStart = bytes + at + 1;
        lines++;
      }
      bytes += part.length + 1;
      quoted = !quoted;
    }
    // No quote followed the last part.
    bytes--;
    quoted = !quoted;
  }
  if (!lines || rowStart < bytes) throw problemAt(origin, 'the copy is cut off.', 'Copy the table again.');
  return { bytes, lines };
}

/** The rows that PostgreSQL's `COPY … TO STDOUT (FORMAT csv, HEADER)` wrote in UTF-8. Errors name `origin`. */
export async function readCopy<T>(
  session: Session,
  file: string,
  model: Model<T>,
  origin: string,
  { rejects }: Pick<ReadOptions, 'rejects'> = {},
): Promise<Dataset<T>> {
  const [head, { bytes, lines }] = await Promise.all([readSlice(file, 0, HEAD_BYTES), measure(session, file, origin)]);
  const [header] = new RowSplitter(origin, { delimiter: ',' }).split(head.toString(), false);
  const names = header?.cells.map((name) => name ?? '') ?? [];
  const table: Table = {
    names,
    place: origin,
    nativeNumbers: true,
    rowCount: lines - 1,
    rowBytes: bytes / lines,
    scan: scanCsv({ path: file, bytes, delimiter: ',', lineEnd: '\n', linesAbove: 1 }, names.length),
    locate: (rows) => Promise.resolve(rows.map(() => origin)),
  };
  return storedRows(session, [await storeChecked(session, table, model, { rejects })]);
}
