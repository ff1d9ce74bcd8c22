import type { DeclaredKind } from '../../core/column';
import type { TerminalError } from '../../core/errors';
import type { TextOptions } from '../../runtime/text/open-text';
import type { Sql } from '../../dataset/sql';

/** How PostgreSQL's COPY and MySQL's dumps write null. */
export const DUMP_NULL = '\\N';

export type DecimalMark = '.' | ',';
export type DateOrder = 'dmy' | 'mdy';
/** How a value that holds a delimiter or a line break is written: in quotes, after a backslash, or both ways. */
export type Escaping = 'quotes' | 'backslash' | 'both';
/** What a column can be declared as, without a model. */
export type ColumnType = DeclaredKind | 'double';
export type SkipReason = 'title row' | 'blank row' | 'repeated header' | 'footnote row';

/** A row with a value that does not fit its type. */
export interface BadRow {
  readonly place: string;
  /** Why the row is bad. The text quotes the value. */
  readonly reason: string;
  readonly error: TerminalError;
}

/** Options for what cannot be detected from a file itself. `fileSettings` has the flags for them. */
export interface ReadOptions extends TextOptions {
  /** The delimiter: one character, or `tab`. */
  readonly delimiter?: string;
  readonly decimal?: DecimalMark;
  readonly dateOrder?: DateOrder;
  readonly sheet?: string;
  /** The text that stands for null, in place of the empty field. */
  readonly null?: string;
  /** The default is `backslash` if the delimiter is a tab and `null` is `\N`, and otherwise `quotes`. */
  readonly escape?: Escaping;
  /** The names, in order, for a file that has no header. A header that is there anyway is recognised. */
  readonly columns?: readonly string[];
  /**
   * By default a bad row fails the read. If this is set, up to `limit` bad rows are passed to `take`, and they are left
   * out unless it throws.
   */
  readonly rejects?: { readonly limit: number; take(rows: readonly BadRow[]): Promise<void> };
  /**
   * Called once for each file and reason with the number of skipped rows. For notes and titles, `line` is the first.
   */
  readonly onSkip?: (reason: SkipReason, file: string, rows: number, line?: number) => void;
  /** Called when a file was read in a way that its author may not have meant. */
  readonly onWarning?: (topic: string, file: string) => void;
}

export interface TableOptions extends ReadOptions {
  /** Columns that must be there. They show which row is the header, and come back under these names. */
  readonly expect?: readonly string[];
  /** Columns to convert and check, as a model's fields are. Those that the file has come back under these names. */
  readonly types?: ReadonlyMap<string, ColumnType>;
  /** Gives JSON and Parquet values as text too. */
  readonly asText?: boolean;
  /** The name of an extra column, a `bigint` that counts the data rows from 1. It is not listed in `columns`. */
  readonly rowNumber?: string;
  /**
   * Builds a query that turns each row of `cells` into one row of the result. It runs while the file is read, which
   * saves a pass.
   */
  readonly project?: (cells: Sql, columns: readonly string[]) => Sql;
}
