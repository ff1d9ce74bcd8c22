import { TerminalError } from '../../core/errors';
import type { Arithmetic, ComparisonOperator, ExpressionNode, CompiledRelation } from '../plan';
import { Sql, sql } from '../sql';
import { Encoder } from '../values/encoder';
import { cast, commonType, typeName, typeText, type ScalarKind, type ValueType } from '../values/value-type';
import { columnOf, columnsOf, type TypedExpression } from './relation';

const BOOLEAN: ValueType = { kind: 'boolean' };
const WIDE_DECIMAL: ValueType = { kind: 'native', sql: 'DECIMAL(38, 18)', readAs: 'string' };

/** Compiles an expression. Errors name the column that it starts from, or else the column `name`. */
export function compileExpression(node: ExpressionNode, input: CompiledRelation, name: string): TypedExpression {
  const compile = (child: ExpressionNode): TypedExpression => compileExpression(child, input, subject);
  const first = node.kind === 'binary' ? node.left : 'operand' in node ? node.operand : node;
  const subject = first.kind === 'column' ? first.name : name;
  switch (node.kind) {
    case 'column':
      return columnOf(input, node.name);
    case 'value':
      return literal(node.value, name);
    case 'rowBytes':
      return { sql: rowBytes(input), type: { kind: 'int64' } };
    case 'not':
      return { sql: sql`(NOT ${isTrue(compile(node.operand), subject)})`, type: BOOLEAN };
    case 'in':
      return { sql: isIn(compile(node.operand), node.values, subject), type: BOOLEAN };
    case 'binary':
      return binary(node.operator, compile(node.left), compile(node.right), subject);
  }
}

function binary(
  operator: Extract<ExpressionNode, { kind: 'binary' }>['operator'],
  left: TypedExpression,
  right: TypedExpression,
  name: string,
): TypedExpression {
  switch (operator) {
    case 'and':
    case 'or':
      return { sql: sql`(${isTrue(left, name)} ${Sql.raw(operator)} ${isTrue(right, name)})`, type: BOOLEAN };
    case 'coalesce': {
      const type = commonType(left.type, right.type, `The fallback for "${name}"`);
      return { sql: sql`coalesce(${cast(left.sql, type)}, ${cast(right.sql, type)})`, type };
    }
    case 'concat': {
      const type = commonType(
        commonType({ kind: 'string' }, left.type, `concat on "${name}"`),
        right.type,
        `concat on "${name}"`,
      );
      return { sql: sql`(${cast(left.sql, type)} || ${cast(right.sql, type)})`, type };
    }
    case '+':
    case '-':
    case '*':
    case '/':
      return arithmetic(operator, left, right, name);
    default:
      return { sql: compare(operator, left, right, name), type: BOOLEAN };
  }
}

/** Every value is bound as text and cast, since the driver would guess its type. */
function literal(value: unknown, name: string): TypedExpression {
  const encoder = new Encoder([name]);
  const json = encoder.encode(value);
  const { type } = encoder;
  if (type.kind === 'list' || type.kind === 'struct') {
    return { sql: sql`from_json(${json}, ${JSON.stringify(typeText(type))})`, type };
  }
  return { sql: cast(Sql.value(String(JSON.parse(json))), type), type };
}

export function isTrue(term: TypedExpression, name: string): Sql {
  requireKind(term, ['boolean'], `A condition on "${name}"`);
  return term.type.kind === 'null' ? sql`false` : sql`coalesce(${term.sql}, false)`;
}

export function requireKind({ type }: TypedExpression, kinds: readonly ScalarKind[], what: string): void {
  if (type.kind === 'null' || kinds.some((kind) => kind === type.kind)) return;
  throw new TerminalError(`${what} cannot take ${typeName(type)} values.`, 'Convert them first, with withColumn.');
}

/** Casts both sides to one type. Decimals are text in JavaScript, but compare as numbers, whatever their scale. */
export function comparable(left: TypedExpression, right: TypedExpression, where: string): [Sql, Sql, ValueType] {
  const common = commonType(left.type, right.type, where);
  const decimal = [left, right].some(({ type }) => type.kind === 'native' && type.sql.startsWith('DECIMAL'));
  const type = decimal && common.kind === 'string' ? WIDE_DECIMAL : common;
  return [cast(left.sql, type), cast(right.sql, type), type];
}

function compare(operator: ComparisonOperator, left: TypedExpression, right: TypedExpression, name: string): Sql {
  const [a, b, type] = comparable(left, right, `The comparison of "${name}"`);
  if (operator === '=') return sql`(${a} IS NOT DISTINCT FROM ${b})`;
  if (operator === '!=') return sql`(${a} IS DISTINCT FROM ${b})`;
  // DuckDB puts NaN above every number, but in JavaScript every comparison with NaN is false.
  const ordered = type.kind === 'double' ? sql`AND NOT isnan(${a}) AND NOT isnan(${b})` : sql``;
  return sql`coalesce(${a} ${Sql.raw(operator)} ${b} ${ordered}, false)`;
}

/** Searches a list, since DuckDB would turn a long `IN` into a join, which loses the order of the rows. */
function isIn(operand: TypedExpression, values: readonly unknown[], name: string): Sql {
  const present = values.filter((value) => value !== null && value !== undefined);
  const ifNull = Sql.raw(String(present.length < values.length));
  if (present.length === 0) return sql`(${operand.sql} IS NULL AND ${ifNull})`;
  const items = literal(present, name);
  const { item: itemType } = items.type as ValueType & { kind: 'list' };
  const [needle, , item] = comparable(operand, { ...items, type: itemType }, `The comparison of "${name}"`);
  const list = cast(items.sql, { kind: 'list', item });
  return sql`CASE WHEN ${needle} IS NULL THEN ${ifNull} ELSE list_position(${list}, ${needle}) IS NOT NULL END`;
}

function arithmetic(
  operator: Arithmetic,
  left: TypedExpression,
  right: TypedExpression,
  name: string,
): TypedExpression {
  const what = `Arithmetic on "${name}"`;
  for (const term of [left, right]) requireKind(term, ['int32', 'double', 'int64'], what);
  const exact = commonType(left.type, right.type, what).kind === 'int64';
  const type: ValueType = { kind: exact ? 'int64' : 'double' };
  const [a, b] = [cast(left.sql, type), cast(right.sql, type)];
  if (!exact || operator !== '/') return { sql: sql`(${a} ${Sql.raw(operator)} ${b})`, type };
  return {
    sql: sql`CASE WHEN ${b} = 0 AND ${a} IS NOT NULL THEN error('Division by zero') ELSE ${a} // ${b} END`,
    type,
  };
}

export function rowBytes(input: CompiledRelation): Sql {
  return sql`CAST(${Sql.join([sql`1`, ...columnsOf(input).map(valueBytes)], ' + ')} AS BIGINT)`;
}

function valueBytes({ sql: value, type }: TypedExpression): Sql {
  if (type.kind === 'string') return sql`coalesce(strlen(${value}), 0) + 4`;
  const varies = type.kind === 'list' || type.kind === 'struct' || (type.kind === 'native' && type.readAs === 'string');
  return varies ? sql`coalesce(strlen(CAST(${value} AS VARCHAR)), 0)` : sql`8`;
}
