import type { AggregateNode, PlanOf, CompiledRelation } from '../plan';
import { Sql, sql } from '../sql';
import { cast, checkNames, NO_COLUMNS, type ValueType } from '../values/value-type';
import { requireKind } from './expressions';
import { by, columnOf, columnsExcept, select, type NamedTerm, type TypedExpression } from './relation';

const DOUBLE: ValueType = { kind: 'double' };

/** The groups, sorted by key. */
export function aggregate({ keys, aggregates }: PlanOf<'aggregate'>, input: CompiledRelation): CompiledRelation {
  const keyTerms = keys.map((name) => columnOf(input, name));
  const results = aggregates.map(([name, node]) => ({ ...compileAggregate(node, input, keys), name }));
  // A key that holds only null is left out of GROUP BY. HAVING ensures that an empty input still makes no group.
  const nonEmpty = keys.length > 0 ? sql`HAVING count(*) > 0` : sql`HAVING count(*) >= 0`;
  const clauses = sql`${by('GROUP', keyTerms)} ${nonEmpty} ${by('ORDER', keyTerms)}`;
  return { ...select(input, [...keyTerms, ...results], clauses), open: false };
}

function compileAggregate(node: AggregateNode, input: CompiledRelation, keys: readonly string[]): TypedExpression {
  if (node.kind === 'rows') {
    const named = node.columns.map((name) => columnOf(input, name));
    return sortedList(struct(named.length > 0 ? named : columnsExcept(input, keys)));
  }
  if (node.kind === 'count') {
    const counted = node.column === undefined ? sql`*` : columnOf(input, node.column).sql;
    return { sql: cast(sql`count(${counted})`, DOUBLE), type: DOUBLE };
  }
  const column = columnOf(input, node.column);
  switch (node.kind) {
    case 'min':
    case 'max':
      return { sql: cast(sql`${Sql.raw(node.kind)}(${column.sql})`, column.type), type: column.type };
    case 'list':
      return sortedList(column);
    case 'set':
      return sortedList(column, sql`DISTINCT`);
    case 'sum':
      return sum(column);
    case 'mean':
      return { sql: sql`${cast(sum(column).exact, DOUBLE)} / nullif(count(${column.sql}), 0)`, type: DOUBLE };
  }
}

/** Floating-point addition depends on order, and threads deliver rows in any, so doubles are sorted first. */
function sum(column: NamedTerm): TypedExpression & { exact: Sql } {
  requireKind(column, ['int32', 'double', 'int64'], `The sum or mean of "${column.name}"`);
  const total = column.type.kind === 'double' ? sql`list_sum(${sortedList(column).sql})` : sql`sum(${column.sql})`;
  const type = column.type.kind === 'int64' ? column.type : DOUBLE;
  return { exact: total, sql: cast(sql`coalesce(${total}, 0)`, type), type };
}

function sortedList(item: TypedExpression, modifier = sql``): TypedExpression {
  const type: ValueType = { kind: 'list', item: item.type };
  const values = sql`list(${modifier} ${item.sql}) FILTER (${item.sql} IS NOT NULL)`;
  return { sql: cast(sql`coalesce(list_sort(${values}), [])`, type), type };
}

function struct(fields: readonly NamedTerm[]): TypedExpression {
  checkNames(fields.map(({ name }) => name));
  const entries = fields.map((field) => sql`${Sql.identifier(field.name)}: ${field.sql}`);
  if (entries.length === 0) entries.push(sql`${Sql.identifier(NO_COLUMNS)}: NULL`);
  return {
    sql: sql`{${Sql.join(entries)}}`,
    type: { kind: 'struct', fields: fields.map(({ name, type }) => ({ name, type })) },
  };
}

/** The columns whose values the aggregates gather in memory, which DuckDB cannot spill. */
export function gatheredColumns({ keys, aggregates }: PlanOf<'aggregate'>, input: CompiledRelation): string[] {
  return aggregates.flatMap(([, node]) => {
    if (node.kind === 'rows')
      return node.columns.length > 0 ? node.columns : columnsExcept(input, keys).map(({ name }) => name);
    if (node.kind === 'list' || node.kind === 'set') return [node.column];
    if (node.kind !== 'sum' && node.kind !== 'mean') return [];
    return columnOf(input, node.column).type.kind === 'double' ? [node.column] : [];
  });
}
