import { TerminalError } from '../core/errors';
import type { Model } from '../core/pipeline/model';
import { parquetQuery, type ParquetOptions } from './compiler/parquet';
import { comparison, Formula, nodeOf } from './expression';
import { AGGREGATES, type Aggregate, type Aggregates, type Results } from './grouped';
import {
  freezePlan,
  type ComparisonOperator,
  type JoinType,
  type Membership,
  type PlanOperator,
  type Pairs,
  type DatasetPlan,
} from './plan';
import type * as Types from './row-types';
import type { MaybePromise, ColumnOf, RowValue, WithColumn } from './row-types';
import { eachRow, groups } from './scripts';
import type { DuckDbSession } from './session';
import type { Sql } from './sql';
import * as terminals from './terminals';
import { columnsOfModel, type DatasetRow } from './values/value-type';

/**
 * Typed, immutable, lazy rows. An operator only extends the plan; each terminal runs it afresh.
 * As with a read-only array, a dataset of wider rows may stand in for one of narrower rows.
 * @ts-expect-error The compiler cannot prove that `out` through conditional types, but it does obey it. */
export class Dataset<out T> {
  readonly plan: DatasetPlan;

  /** Use `from`, `fromParquet` or `fromSql`. */
  constructor(plan: DatasetPlan) {
    this.plan = freezePlan(plan);
  }

  /**
   * Makes a dataset of an array, without a session. `model` gives the types that an empty array, or a column of nulls,
   * cannot show.
   */
  static from<T extends object>(rows: readonly T[], model?: Model<T>): Dataset<T> {
    return new Dataset({ kind: 'array', rows: [...rows] as DatasetRow[], columns: model && columnsOfModel(model) });
  }

  /** The rows of a query, which the caller knows to be of type `T`. */
  static fromSql<T>(session: DuckDbSession, query: Sql): Dataset<T> {
    return new Dataset({ kind: 'sql', session, query });
  }

  /** The rows of a file, or of several in turn, with their columns matched by name. */
  static fromParquet<T>(session: DuckDbSession, path: string | readonly string[]): Dataset<T> {
    const paths = [path].flat();
    if (paths.length > 0) return new Dataset({ kind: 'parquet', session, query: parquetQuery(paths) });
    return new Dataset<T>({ kind: 'array', rows: [] }).withSession(session);
  }

  /** Runs in `session`, with its engine, scratch folder and abort signal. */
  withSession(session: DuckDbSession): Dataset<T> {
    return this.derive({ kind: 'session', session });
  }

  /** `=`, `!=`, `in` and `not in` treat null as `===` does. Null is neither less nor greater than anything. */
  filter<K extends ColumnOf<T>>(column: K, operator: ComparisonOperator, value: Types.StoredValue<T[K]>): Dataset<T>;
  filter<K extends ColumnOf<T>>(
    column: K,
    operator: Membership,
    values: readonly Types.StoredValue<T[K]>[],
  ): Dataset<T>;
  filter<Narrow extends T>(test: Formula<T, boolean | null> | ((row: T) => row is Narrow)): Dataset<Narrow>;
  filter(test: (row: T) => MaybePromise<boolean>): Dataset<T>;
  filter(test: unknown, operator?: ComparisonOperator | Membership, value?: unknown): unknown {
    if (typeof test === 'function')
      return this.derive({ kind: 'filterRows', test: test as (row: DatasetRow) => unknown });
    if (test instanceof Formula) return this.derive({ kind: 'filter', condition: test.node });
    const condition = comparison({ kind: 'column', name: String(test) }, operator as ComparisonOperator, value);
    return this.derive({ kind: 'filter', condition });
  }

  select<K extends ColumnOf<T>>(...columns: K[]): Dataset<Types.Selected<T, K>> {
    return this.derive({ kind: 'select', names: columns });
  }

  drop<K extends ColumnOf<T>>(...columns: K[]): Dataset<Types.Dropped<T, K>> {
    return this.derive({ kind: 'drop', names: columns });
  }

  rename<const Names extends { readonly [K in ColumnOf<T>]?: string }>(
    names: Names & Types.OnlyColumns<T, Names>,
  ): Dataset<Types.Renamed<T, Names>> {
    return this.derive({ kind: 'rename', names: pairsOf(names) });
  }

  /** Adds a column, or replaces the one of that name. */
  withColumn<K extends string, V>(
    name: K,
    value: Formula<T, V> | ((row: T) => MaybePromise<V>),
  ): Dataset<WithColumn<T, K, Types.StoredValue<V>>>;
  withColumn<K extends string, V extends RowValue>(name: K, value: V): Dataset<WithColumn<T, K, Types.Widen<V>>>;
  withColumn(name: string, value: unknown): unknown {
    return typeof value === 'function'
      ? this.derive({ kind: 'computeColumn', name, compute: value as (row: DatasetRow) => unknown })
      : this.derive({ kind: 'withColumn', name, value: nodeOf(value) });
  }

  /** These rows and then `other`'s, duplicates included. Columns match by name, and a missing one is null. */
  union<U>(other: Dataset<U>): Dataset<Types.United<T, U>> {
    return this.derive({ kind: 'union', other: other.plan });
  }

  /**
   * Joins with `other`, and drops its key columns. A null key matches nothing unless `matchNulls` is set. The order of
   * the rows is unspecified.
   */
  join<U, const On extends Types.JoinKeys<T, U>, Type extends JoinType = 'inner'>(
    other: Dataset<U>,
    options: {
      readonly on: On & Types.OnlyColumns<T, On>;
      readonly type?: Type;
      readonly matchNulls?: boolean;
    } & NoInfer<Types.NoClash<T, U, On, Type>>,
  ): Dataset<Types.Joined<T, U, On, Type>> {
    const { on, type = 'inner', matchNulls = false } = options;
    return this.derive({ kind: 'join', other: other.plan, type, on: pairsOf(on), matchNulls });
  }

  groupBy<K extends ColumnOf<T> = never>(...columns: K[]): Grouped<T, K> {
    return new Grouped(columns, (...operators) => this.derive(...operators));
  }

  /** Removes duplicate rows. The order of the rows is unspecified. */
  distinct(): Dataset<T> {
    return this.derive({ kind: 'distinct' });
  }

  /**
   * Sorts by the given columns, as in `sort('city', { desc: 'year' })`. Nulls come last. The other columns break ties,
   * so the order is always the same.
   */
  sort(...keys: (ColumnOf<T> | { readonly desc: ColumnOf<T> })[]): Dataset<T> {
    return this.derive({
      kind: 'sort',
      keys: keys.map((key) =>
        typeof key === 'string' ? { column: key, descending: false } : { column: key.desc, descending: true },
      ),
    });
  }

  limit(count: number): Dataset<T> {
    if (Number.isSafeInteger(count) && count >= 0) return this.derive({ kind: 'limit', count });
    throw new TerminalError('The count given to limit() is not valid.', 'Give a whole number, zero or more.');
  }

  /** Calls `map` on one row at a time. `model` gives the types of the result, as in `from`. */
  map<U extends object>(map: (row: T) => MaybePromise<U>, model?: Model<U>): Dataset<U> {
    return this.script(map, (result) => [result as DatasetRow], model);
  }

  flatMap<U extends object>(map: (row: T) => MaybePromise<Iterable<U>>, model?: Model<U>): Dataset<U> {
    return this.script(map, (result) => result as Iterable<DatasetRow>, model);
  }

  /** Applies a reusable function, so that it reads as a link in the chain. */
  transform<U>(transform: (dataset: Dataset<T>) => Dataset<U>): Dataset<U> {
    return transform(this);
  }

  async toArray(): Promise<T[]> {
    const rows: T[] = [];
    for await (const batch of this.batches()) for (const row of batch) rows.push(row);
    return rows;
  }

  /** The rows, a few thousand at a time. Leaving the loop early stops the query. */
  batches(): AsyncIterable<T[]> {
    return { [Symbol.asyncIterator]: () => terminals.batches(this.plan) as AsyncIterator<T[]> };
  }

  count(): Promise<number> {
    return terminals.count(this.plan);
  }

  /** Computes the rows now, into the session's scratch folder, for a result that is read more than once. */
  async materialize(): Promise<Dataset<T>> {
    return new Dataset(await terminals.materialize(this.plan));
  }

  /** Writes the rows to a Parquet file, and returns their number. */
  writeParquet(path: string, options?: ParquetOptions): Promise<number> {
    return terminals.writeParquet(this.plan, path, options);
  }

  /** A query for these rows, valid in the dataset's session. Any TypeScript operators run now. */
  async toSql(): Promise<Sql> {
    return (await terminals.relation(this.plan)).query;
  }

  private script<U>(
    call: (row: T) => unknown,
    expand: (result: unknown) => Iterable<DatasetRow>,
    model?: Model<U>,
  ): Dataset<U> {
    return this.derive({
      kind: 'script',
      run: (input) => eachRow(input, call as (row: DatasetRow) => unknown, expand),
      columns: model && columnsOfModel(model),
    });
  }

  private derive<U>(...operators: PlanOperator[]): Dataset<U> {
    return new Dataset(operators.reduce<DatasetPlan>((input, operator) => ({ ...operator, input }), this.plan));
  }
}

/** Rows that are grouped by the columns `Key`. Groups come out sorted by key, and null is a key like any other. */
export class Grouped<T, Key extends ColumnOf<T>> {
  constructor(
    private readonly keys: readonly string[],
    private readonly derive: <U>(...operators: PlanOperator[]) => Dataset<U>,
  ) {}

  /** One row for each group: its key, and the aggregates that `build` names. */
  aggregate<Named extends Record<string, Aggregate<unknown>>>(
    build: (aggregates: Aggregates<T, Key>) => Named,
  ): Dataset<Types.Merged<Types.Selected<T, Key>, Results<Named>>> {
    return this.derive({ kind: 'aggregate', keys: this.keys, aggregates: Object.entries(build(AGGREGATES)) });
  }

  /** One row for each group: its key, and its rows as an array in the column `name`. */
  nest<Name extends string>(
    name: Name,
  ): Dataset<Types.Merged<Types.Selected<T, Key>, Record<Name, Types.Dropped<T, Key>[]>>> {
    return this.derive({ kind: 'aggregate', keys: this.keys, aggregates: [[name, AGGREGATES.rows()]] });
  }

  /** Calls `map` with one group at a time, its rows sorted by their columns. It returns a row, or an array of rows. */
  mapGroups<U extends object>(
    map: (key: Types.Selected<T, Key>, rows: T[]) => MaybePromise<readonly U[] | U>,
    model?: Model<U>,
  ): Dataset<U> {
    const call = ({ key, rows }: DatasetRow): unknown => map(key as Types.Selected<T, Key>, rows as T[]);
    const expand = (result: unknown): DatasetRow[] => (Array.isArray(result) ? result : [result]) as DatasetRow[];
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

/** Pairs each name with itself, or each key of an object with its value. */
function pairsOf(names: string | object): Pairs<string> {
  if (typeof names === 'string') return [[names, names]];
  if (Array.isArray(names)) return names.map((name: string) => [name, name]);
  return Object.entries(names).filter((pair): pair is [string, string] => pair[1] !== undefined);
}
