// What a source offers so that a large spec is read in ranges of root keys, by many workers, at one moment.
import type { Column } from '../../core/column';
import type { Sql } from '../../dataset/sql';

/** An index that finds rows by the values of its first columns. */
export interface TableIndex {
  readonly columns: readonly string[];
  readonly isUnique: boolean;
  /** It also gives the rows in the order of its columns. */
  readonly isSorted: boolean;
}

/** How some of a table's rows can be found without reading the others. */
export interface Access {
  /** Unknown for a view, and for a table that is made of others. */
  readonly bytes?: number;
  readonly indexes: readonly TableIndex[];
}

/** A value in a query, and the column that gives its type. */
export type TypedValue = readonly [value: Sql, column: Column];

/** The SQL that ranges need beyond a `Dialect`. They also use row comparisons, `OFFSET` and `FULL JOIN`. */
export interface RangeSql {
  /** The value whose `Dialect.text` this is, in a form that the planner can see. */
  constant(text: string, column: Column): Sql;
  /** Whether the values are those of any of the keys, each given as texts. */
  isAmong(values: readonly TypedValue[], keys: readonly (readonly string[])[]): Sql;
  /**
   * A 64-bit integer that changes when any of the values does, or two of them change places. The hashes of many rows are
   * summed, and that sum must change when two rows swap a value.
   */
  hash(values: readonly TypedValue[]): Sql;
}

/** A snapshot that other connections can join, for as long as it is held. */
export interface SharedSnapshot {
  /** What they join it by. It holds no secret. */
  readonly name: string;
  /** Whether a change to a table's definition waits for it. Those who join would wait behind that, for ever. */
  isInTheWay(): Promise<boolean>;
}

/** The snapshot that was to be joined is no longer held. */
export class SnapshotLost extends Error {}
