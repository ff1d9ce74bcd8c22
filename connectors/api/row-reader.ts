// A sync reads a few rows many times a second, which is a different job from one long read of a snapshot.
import type { Column } from '../../core/column';
import { TerminalError } from '../../core/errors';
import type { Sql } from '../../dataset/sql';
import type { Named } from './catalog';

/** What a query reads: its table, as the spec names it, and the columns whose `json` are its last cells. */
export interface QueryDescription extends Named {
  readonly values: readonly Column[];
}

/** The values of some columns, as the source writes them in text. None is null. */
export type Key = readonly string[];

/** A query for the rows of one table of a spec. */
export interface RowQuery {
  readonly query: Sql;
  readonly description: QueryDescription;
}

/** The rows of several queries in the text format of PostgreSQL's COPY, one query after another. */
export interface RowSections {
  readonly bytes: Buffer;
  /** For each query, the length of its rows in bytes. */
  readonly sections: readonly number[];
}

/** A query has failed on a value, so it may well work for other rows. */
export class UnreadableRows extends TerminalError {}

/** Small reads, each of which sees every commit that was visible when it began. */
export interface RowReader {
  /**
   * Runs queries whose columns are text, all at one point in time. Gives nothing if their rows are more than `maxBytes`,
   * and may throw `UnreadableRows`.
   */
  readTogether(queries: readonly RowQuery[], maxBytes: number): Promise<RowSections | undefined>;
  /** The rows of a small query, whose columns may have any type. */
  keys(query: Sql): Promise<Key[]>;
  /** The same for a query of any size. It holds no transaction open while the caller works on a batch. */
  keyBatches(query: Sql, size: number): AsyncIterable<Key[]>;
}
