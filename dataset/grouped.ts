import type { AggregateNode } from './plan';
import type { StoredValue, ColumnHolding, ColumnOf, Dropped, Scalar, Selected, Widen } from './row-types';

export type Aggregate<V> = AggregateNode & { /** Never set: it carries the type. */ readonly _value?: { type: V } };

/** Only a dataset that is grouped by nothing can have a group with no rows. */
type IfEmpty<Key> = [Key] extends [never] ? null : never;

/** What can be computed for a group. All but `count()` and `rows()` skip nulls. */
export interface Aggregates<T, Key extends keyof T> {
  /** The number of rows, or of those with a value in `column`. */
  count(column?: ColumnOf<T>): Aggregate<number>;
  /** The sum of the values, or 0 if there are none. */
  sum<K extends ColumnHolding<T, number | bigint>>(column: K): Aggregate<Widen<NonNullable<T[K]>>>;
  mean<K extends ColumnHolding<T, number | bigint>>(
    column: K,
  ): Aggregate<number | Extract<StoredValue<T[K]>, null> | IfEmpty<Key>>;
  min<K extends ColumnHolding<T, Scalar>>(column: K): Aggregate<StoredValue<T[K]> | IfEmpty<Key>>;
  max<K extends ColumnHolding<T, Scalar>>(column: K): Aggregate<StoredValue<T[K]> | IfEmpty<Key>>;
  /** The values, sorted. */
  list<K extends ColumnOf<T>>(column: K): Aggregate<NonNullable<T[K]>[]>;
  /** The distinct values, sorted. */
  set<K extends ColumnOf<T>>(column: K): Aggregate<NonNullable<T[K]>[]>;
  /** The rows without their key, sorted by their columns from left to right. */
  rows(): Aggregate<Dropped<T, Key>[]>;
  /** These columns of each row, sorted by them. */
  rows<K extends ColumnOf<T>>(...columns: K[]): Aggregate<Selected<T, K>[]>;
}

export type Results<Named> = { [K in keyof Named]: Named[K] extends { _value?: { type: infer V } } ? V : never };

export const AGGREGATES = Object.freeze({
  count: (column?: string): AggregateNode => ({ kind: 'count', column }),
  sum: (column: string): AggregateNode => ({ kind: 'sum', column }),
  mean: (column: string): AggregateNode => ({ kind: 'mean', column }),
  min: (column: string): AggregateNode => ({ kind: 'min', column }),
  max: (column: string): AggregateNode => ({ kind: 'max', column }),
  list: (column: string): AggregateNode => ({ kind: 'list', column }),
  set: (column: string): AggregateNode => ({ kind: 'set', column }),
  rows: (...columns: string[]): AggregateNode => ({ kind: 'rows', columns }),
});
