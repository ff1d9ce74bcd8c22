import { stat } from 'node:fs/promises';
import { CentricError, messageOf } from '../../core/errors';
import type { Model } from '../../core/model';
import { Dataset } from '../../dataset/dataset';
import type { Session } from '../../dataset/session';
import { sql } from '../../dataset/sql';
import { countLineEnds, readSlice } from './bytes';
import { storeChecked } from './check-rows';
import { scanCsv } from './csv-scan';
import { problemAt, rowTooLong } from './problems';
import { RowSplitter } from './split-rows';
import { parquetFiles, type Table } from './table';

/** More than PostgreSQL's widest header: 1,664 names of 63 bytes. */
const HEAD_BYTES = 128 * 2 ** 10;

/** The rows that PostgreSQL's `COPY … TO STDOUT (FORMAT csv, HEADER)` wrote in UTF-8. Errors name `origin`. */
export async function readCopy<T>(
  session: Session,
  file: string,
  model: Model<T>,
  origin: string,
): Promise<Dataset<T>> {
  const head = await readSlice(file, 0, HEAD_BYTES);
  const [header] = new RowSplitter(origin, { delimiter: ',' }).split(head.toString(), false);
  if (!header) throw problemAt(origin, 'the copy has no header.', 'Run COPY with HEADER.');
  const csv = { path: file, bytes: (await stat(file)).size, delimiter: ',', lineEnd: '\n', hasHeader: true };
  const table: Table = {
    names: header.cells.map((name) => name ?? ''),
    place: origin,
    nativeNumbers: true,
    rowBytes: head.length / countLineEnds(head),
    scan: scanCsv(csv, header.cells.length),
    locate: () => Promise.resolve(origin),
  };
  try {
    return Dataset.fromSql(session, sql`FROM ${parquetFiles([await storeChecked(session, table, model, {})])}`);
  } catch (error) {
    const original = error instanceof CentricError ? error.cause : error;
    throw /maximum line size/i.test(messageOf(original)) ? rowTooLong(origin) : error;
  }
}
