import type { TerminalError } from '../../core/errors';
import type { TextOptions } from './text';
import type { Sql } from '../../dataset/sql';

export type DecimalMark = '.' | ',';
export type DateOrder = 'dmy' | 'mdy';
export type SkipReason = 'title row' | 'blank row' | 'repeated header' | 'footnote row';

/** A row with a value that does not fit its model. */
export interface BadRow {
  readonly place: string;
  /** It quotes the value. */
  readonly reason: string;
  readonly error: TerminalError;
}

export interface ReadOptions extends TextOptions {
  /** One character, or `tab`. */
  readonly delimiter?: string;
  readonly decimal?: DecimalMark;
  readonly dateOrder?: DateOrder;
  readonly sheet?: string;
  /** The names, in order, for a file that has no header. A header that is there anyway is recognised. */
  readonly columns?: readonly string[];
  /** Without this a bad row fails the read. With it, up to `limit` are handed over; unless `take` throws, they are left out. */
  readonly rejects?: { readonly limit: number; take(rows: readonly BadRow[]): Promise<void> };
  /** Told, once for each file and reason, how many rows were not data. */
  readonly onSkip?: (reason: SkipReason, file: string, rows: number) => void;
}

export interface TableOptions extends ReadOptions {
  /** Columns that must be there. They show which row is the header, and come back under these names. */
  readonly expect?: readonly string[];
  /** Gives JSON and Parquet values as text too. */
  readonly asText?: boolean;
  /** The name of an extra column, a `bigint` that counts the data rows from 1. It is not listed in `columns`. */
  readonly rowNumber?: string;
  /** A query that makes a row of each row of `cells`, and gives the result's rows. It runs as the file is read, which saves a pass. */
  readonly project?: (cells: Sql, columns: readonly string[]) => Sql;
}
