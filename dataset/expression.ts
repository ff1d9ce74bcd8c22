import { TerminalError } from '../core/errors';
import type { ComparisonOperator, ExpressionNode, Membership } from './plan';
import type { StoredValue, ColumnOf, Widen } from './row-types';

type Operand<V> = V | Expression<V>;
type Numeric = number | bigint | null;
/** The type of an operation on `V` and `W`, which is null if either is. */
type Result<V, W> = Widen<NonNullable<V>> | Extract<V | W, null>;
type SameKind<V> = Widen<NonNullable<V>> | null;

/** A value that DuckDB computes for each row. */
export class Expression<V> {
  /** Is never set. It only carries the type `V` for the compiler. */
  declare readonly _value?: { readonly type: V };

  constructor(readonly node: ExpressionNode) {}

  /** Compares as `Dataset.filter` does, so the result is never null. */
  is(operator: ComparisonOperator, other: Operand<SameKind<V>>): Expression<boolean>;
  is(operator: Membership, values: readonly SameKind<V>[]): Expression<boolean>;
  is(operator: ComparisonOperator | Membership, other: unknown): Expression<boolean> {
    return new Expression(comparison(this.node, operator, other));
  }

  plus<W extends SameKind<V>>(this: Expression<Numeric>, other: Operand<W>): Expression<Result<V, W>> {
    return binary('+', this, other);
  }

  minus<W extends SameKind<V>>(this: Expression<Numeric>, other: Operand<W>): Expression<Result<V, W>> {
    return binary('-', this, other);
  }

  times<W extends SameKind<V>>(this: Expression<Numeric>, other: Operand<W>): Expression<Result<V, W>> {
    return binary('*', this, other);
  }

  dividedBy<W extends SameKind<V>>(this: Expression<Numeric>, other: Operand<W>): Expression<Result<V, W>> {
    return binary('/', this, other);
  }

  concat<W extends string | null>(this: Expression<string | null>, other: Operand<W>): Expression<Result<V, W>> {
    return binary('concat', this, other);
  }

  /** This value, or `fallback` where it is null. */
  coalesce<W extends SameKind<V>>(fallback: Operand<W>): Expression<Result<NonNullable<V>, W>> {
    return binary('coalesce', this, fallback);
  }

  and(this: Expression<boolean | null>, other: Operand<boolean | null>): Expression<boolean> {
    return binary('and', this, other);
  }

  or(this: Expression<boolean | null>, other: Operand<boolean | null>): Expression<boolean> {
    return binary('or', this, other);
  }

  not(this: Expression<boolean | null>): Expression<boolean> {
    return new Expression({ kind: 'not', operand: this.node });
  }
}

export type Columns<T> = { readonly [K in ColumnOf<T>]: Expression<StoredValue<T[K]>> };

/** An expression over the columns of `T`. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- V is the type of its result
export class Formula<T, V> {
  /** Is never set. It only carries the types `T` and `V` for the compiler. */
  declare readonly _types?: (row: T) => V;

  constructor(readonly node: ExpressionNode) {}
}

/**
 * Builds an expression for `filter` or `withColumn`, such as `expr((row) => row.price.times(row.quantity))`. Unlike a
 * plain function it runs inside DuckDB.
 */
export function expr<T, V>(build: (row: Columns<T>) => Expression<V>): Formula<T, V> {
  const columns = new Proxy({}, { get: (_, name) => new Expression({ kind: 'column', name: String(name) }) });
  return new Formula(nodeOf(build(columns as Columns<T>)));
}

export function nodeOf(operand: unknown): ExpressionNode {
  return operand instanceof Expression || operand instanceof Formula ? operand.node : { kind: 'value', value: operand };
}

function binary<V>(
  operator: Extract<ExpressionNode, { kind: 'binary' }>['operator'],
  left: unknown,
  right: unknown,
): Expression<V> {
  return new Expression({ kind: 'binary', operator, left: nodeOf(left), right: nodeOf(right) });
}

export function comparison(
  left: ExpressionNode,
  operator: ComparisonOperator | Membership,
  right: unknown,
): ExpressionNode {
  if (operator === 'not in') return { kind: 'not', operand: comparison(left, 'in', right) };
  if (operator === 'in' && Array.isArray(right)) return { kind: 'in', operand: left, values: Array.from(right) };
  if (operator !== 'in' && ['=', '!=', '<', '<=', '>', '>='].includes(operator)) {
    return { kind: 'binary', operator, left, right: nodeOf(right) };
  }
  throw new TerminalError(
    'A filter has an unknown operator, or the wrong kind of value for it.',
    'Use =, !=, <, <=, > or >= with a value, or "in" or "not in" with an array.',
  );
}
