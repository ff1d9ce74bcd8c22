import type { DuckDbSession } from './session';
import type { Sql } from './sql';
import type { DatasetColumn, DatasetRow } from './values/value-type';

export type ComparisonOperator = '=' | '!=' | '<' | '<=' | '>' | '>=';
export type Membership = 'in' | 'not in';
export type Arithmetic = '+' | '-' | '*' | '/';
export type JoinType = 'inner' | 'left' | 'semi' | 'anti';

export type ExpressionNode =
  | { readonly kind: 'column'; readonly name: string }
  | { readonly kind: 'value'; readonly value: unknown }
  | { readonly kind: 'not'; readonly operand: ExpressionNode }
  | { readonly kind: 'in'; readonly operand: ExpressionNode; readonly values: readonly unknown[] }
  | {
      readonly kind: 'binary';
      readonly operator: ComparisonOperator | Arithmetic | 'and' | 'or' | 'coalesce' | 'concat';
      readonly left: ExpressionNode;
      readonly right: ExpressionNode;
    }
  /** Roughly how many bytes the row takes, uncompressed. */
  | { readonly kind: 'rowBytes' };

export type AggregateNode =
  | { readonly kind: 'count'; readonly column?: string }
  | { readonly kind: 'sum' | 'mean' | 'min' | 'max' | 'list' | 'set'; readonly column: string }
  | { readonly kind: 'rows'; readonly columns: readonly string[] };

export interface SortKey {
  readonly column: string;
  readonly descending: boolean;
}

export type Batches = AsyncIterable<readonly DatasetRow[]> | Iterable<readonly DatasetRow[]>;
export type Pairs<V> = readonly (readonly [string, V])[];

/** Where rows come from. `columns` lists the columns whose types are known beforehand. */
type PlanSource =
  | {
      readonly kind: 'array';
      readonly rows: readonly DatasetRow[];
      readonly columns?: readonly DatasetColumn[];
      readonly open?: boolean;
    }
  | { readonly kind: 'sql' | 'parquet'; readonly session: DuckDbSession; readonly query: Sql }
  | {
      readonly kind: 'stored';
      readonly session: DuckDbSession;
      readonly relation: CompiledRelation;
      /** A Parquet file that holds just these rows. */
      readonly file?: string;
    };

/** Operators that DuckDB runs. */
type Relational =
  | { readonly kind: 'session'; readonly session: DuckDbSession }
  | { readonly kind: 'filter'; readonly condition: ExpressionNode }
  | { readonly kind: 'withColumn'; readonly name: string; readonly value: ExpressionNode }
  | { readonly kind: 'select' | 'drop'; readonly names: readonly string[] }
  | { readonly kind: 'rename'; readonly names: Pairs<string> }
  | { readonly kind: 'distinct' }
  | { readonly kind: 'sort'; readonly keys: readonly SortKey[] }
  | { readonly kind: 'limit'; readonly count: number }
  | { readonly kind: 'aggregate'; readonly keys: readonly string[]; readonly aggregates: Pairs<AggregateNode> }
  | { readonly kind: 'union'; readonly other: DatasetPlan }
  | {
      readonly kind: 'join';
      readonly other: DatasetPlan;
      readonly type: JoinType;
      readonly on: Pairs<string>;
      readonly matchNulls: boolean;
    };

/** Operators that call TypeScript. Only `script` makes new rows; the others leave the existing columns as they are. */
type Scripted =
  | { readonly kind: 'filterRows'; readonly test: (row: DatasetRow) => unknown }
  | { readonly kind: 'computeColumn'; readonly name: string; readonly compute: (row: DatasetRow) => unknown }
  | { readonly kind: 'script'; readonly run: (input: Batches) => Batches; readonly columns?: readonly DatasetColumn[] };

export type PlanOperator = Relational | Scripted;

/** What a dataset is: a tree of frozen data, which `compiler/` turns into SQL. */
export type DatasetPlan = PlanSource | (PlanOperator & { readonly input: DatasetPlan });

export type PlanOf<K extends DatasetPlan['kind']> = DatasetPlan & { readonly kind: K };

/** A compiled plan. */
export interface CompiledRelation {
  readonly query: Sql;
  readonly columns: readonly DatasetColumn[];
  /** Set if some rows came from an empty array with no model. A column that is not listed then reads as null. */
  readonly open: boolean;
}

export function sessionOf(plan: DatasetPlan): DuckDbSession | undefined {
  if ('session' in plan) return plan.session;
  if (!('input' in plan)) return undefined;
  return sessionOf(plan.input) ?? ('other' in plan ? sessionOf(plan.other) : undefined);
}

/** Freezes a plan, but not the user's rows and values in it, nor its session. */
export function freezePlan<Node extends object>(node: Node): Node {
  if (Object.isFrozen(node)) return node;
  for (const [key, child] of Object.entries(node) as [string, unknown][]) {
    if (['rows', 'value', 'values', 'session', 'query'].includes(key)) continue;
    if (typeof child === 'object' && child !== null) freezePlan(child);
  }
  return Object.freeze(node);
}
