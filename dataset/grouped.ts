import type { Model } from '../core/model';
import type { Dataset } from './dataset';
import type { AggregateNode, Operator } from './plan';
import type { Awaitable, Cell, ColumnHolding, ColumnOf, Dropped, Merged, Scalar, Selected, Widen } from './row-types';
import { eachRow, groups } from './scripts';
import { columnsOfModel, type Row } from './values/value-type';

export type Aggregate<V> = AggregateNode & { /** Never set: it carries the type. */ readonly _value?: { type: V } };

/** Only a dataset that is grouped by nothing can have a group with no rows. */
type IfEmpty<Key> = [Key] extends [never] ? null : never;

/** What can be computed for a group. All but `count()` and `rows()` skip nulls. */
export interface Aggregates<T, Key extends keyof T> {
  /** The number of rows, or of those with a value in `column`. */
  count(column?: ColumnOf<T>): Aggregate<number>;
  /** 0 if there is no value. */
  sum<K extends ColumnHolding<T, number | bigint>>(column: K): Aggregate<Widen<NonNullable<T[K]>>>;
  mean<K extends ColumnHolding<T, number | bigint>>(
    column: K,
  ): Aggregate<number | Extract<Cell<T[K]>, null> | IfEmpty<Key>>;
  min<K extends ColumnHolding<T, Scalar>>(column: K): Aggregate<Cell<T[K]> | IfEmpty<Key>>;
  max<K extends ColumnHolding<T, Scalar>>(column: K): Aggregate<Cell<T[K]> | IfEmpty<Key>>;
  /** The values, sorted. */
  list<K extends ColumnOf<T>>(column: K): Aggregate<NonNullable<T[K]>[]>;
  /** The distinct values, sorted. */
  set<K extends ColumnOf<T>>(column: K): Aggregate<NonNullable<T[K]>[]>;
  /** The rows without their key, sorted by their columns from left to right. */
  rows(): Aggregate<Dropped<T, Key>[]>;
  /** These columns of each row, sorted by them. */
  rows<K extends ColumnOf<T>>(...columns: K[]): Aggregate<Selected<T, K>[]>;
}

type Results<Named> = { [K in keyof Named]: Named[K] extends { _value?: { type: infer V } } ? V : never };

const AGGREGATES = Object.freeze({
  count: (column?: string): AggregateNode => ({ kind: 'count', column }),
  sum: (column: string): AggregateNode => ({ kind: 'sum', column }),
  mean: (column: string): AggregateNode => ({ kind: 'mean', column }),
  min: (column: string): AggregateNode => ({ kind: 'min', column }),
  max: (column: string): AggregateNode => ({ kind: 'max', column }),
  list: (column: string): AggregateNode => ({ kind: 'list', column }),
  set: (column: string): AggregateNode => ({ kind: 'set', column }),
  rows: (...columns: string[]): AggregateNode => ({ kind: 'rows', columns }),
});

/** Rows that are grouped by the columns `Key`. Groups come out sorted by key, and null is a key like any other. */
export class Grouped<T, Key extends ColumnOf<T>> {
  constructor(
    private readonly keys: readonly string[],
    private readonly derive: <U>(...operators: Operator[]) => Dataset<U>,
  ) {}

  /** One row for each group: its key, and the aggregates that `build` names. */
  aggregate<Named extends Record<string, Aggregate<unknown>>>(
    build: (aggregates: Aggregates<T, Key>) => Named,
  ): Dataset<Merged<Selected<T, Key>, Results<Named>>> {
    return this.derive({ kind: 'aggregate', keys: this.keys, aggregates: Object.entries(build(AGGREGATES)) });
  }

  /** One row for each group: its key, and its rows as an array in the column `name`. */
  nest<Name extends string>(name: Name): Dataset<Merged<Selected<T, Key>, Record<Name, Dropped<T, Key>[]>>> {
    return this.derive({ kind: 'aggregate', keys: this.keys, aggregates: [[name, AGGREGATES.rows()]] });
  }

  /** Calls `map` with one group at a time, its rows sorted by their columns. It returns a row, or an array of rows. */
  mapGroups<U extends object>(
    map: (key: Selected<T, Key>, rows: T[]) => Awaitable<readonly U[] | U>,
    model?: Model<U>,
  ): Dataset<U> {
    const call = ({ key, rows }: Row): unknown => map(key as Selected<T, Key>, rows as T[]);
    const expand = (result: unknown): Row[] => (Array.isArray(result) ? result : [result]) as Row[];
    return this.derive(
      { kind: 'sort', keys: this.keys.map((column) => ({ column, descending: false })) },
      {
        kind: 'script',
        run: (input) => eachRow(groups(input, this.keys), call, expand),
        columns: model && columnsOfModel(model),
      },
    );
  }
}
