import { TerminalError } from '../../core/errors';
import type { JoinType, PlanOf, CompiledRelation, SortKey } from '../plan';
import { Sql, sql } from '../sql';
import { commonColumns } from '../values/value-type';
import { comparable, compileExpression, isTrue } from './expressions';
import { by, columnOf, columnsExcept, columnsOf, castColumns, select, withTerm } from './relation';

type Simple = PlanOf<
  'session' | 'filter' | 'withColumn' | 'select' | 'drop' | 'rename' | 'distinct' | 'sort' | 'limit'
>;

/** The operators that only wrap their input's query. */
export function compileSimple(plan: Simple, input: CompiledRelation): CompiledRelation {
  const all = columnsOf(input);
  switch (plan.kind) {
    case 'session':
      return input;
    case 'filter':
      return select(input, all, sql`WHERE ${isTrue(compileExpression(plan.condition, input, 'filter'), 'filter')}`);
    case 'withColumn':
      return select(input, withTerm(all, { ...compileExpression(plan.value, input, plan.name), name: plan.name }));
    case 'select': {
      const chosen = plan.names.map((name) => columnOf(input, name));
      return { ...select(input, chosen), open: false };
    }
    case 'drop':
      for (const name of plan.names) columnOf(input, name);
      return select(input, columnsExcept(input, plan.names));
    case 'rename': {
      const names = new Map(plan.names);
      const terms = [...names.keys()].map((name) => columnOf(input, name)).reduce(withTerm, all);
      const renamed = terms.map((term) => ({ ...term, name: names.get(term.name) ?? term.name }));
      return select(input, renamed);
    }
    case 'distinct':
      return { ...input, query: sql`SELECT DISTINCT * FROM (${input.query})` };
    case 'sort':
      return sort(input, plan.keys);
    case 'limit':
      return select(input, all, sql`LIMIT ${plan.count}`);
  }
}

export function sort(input: CompiledRelation, keys: readonly SortKey[]): CompiledRelation {
  const first = keys.map(({ column, descending }) => {
    const term = columnOf(input, column);
    return descending ? { ...term, sql: sql`${term.sql} DESC` } : term;
  });
  const names = keys.map(({ column }) => column);
  return select(input, columnsOf(input), by('ORDER', [...first, ...columnsExcept(input, names)]));
}

export function union(left: CompiledRelation, right: CompiledRelation): CompiledRelation {
  const both = {
    query: sql`(${left.query}) UNION ALL BY NAME (${right.query})`,
    columns: commonColumns(left.columns, right.columns),
    open: left.open || right.open,
  };
  return castColumns(both);
}

const JOINS: Partial<Record<JoinType, Sql>> = { inner: sql`INNER`, left: sql`LEFT`, semi: sql`SEMI`, anti: sql`ANTI` };

export function join(
  { type, on, matchNulls }: Pick<PlanOf<'join'>, 'type' | 'on' | 'matchNulls'>,
  left: CompiledRelation,
  right: CompiledRelation,
): CompiledRelation {
  const keyword = JOINS[type];
  if (!keyword || on.length === 0) {
    throw new TerminalError('A join has no key, or an unknown type.', 'Give "on", and inner, left, semi or anti.');
  }
  const matches = on.map(([leftKey, rightKey]) => {
    const [a, b] = comparable(columnOf(left, leftKey), columnOf(right, rightKey, 'other'), `The join on "${leftKey}"`);
    return matchNulls ? sql`${a} IS NOT DISTINCT FROM ${b}` : sql`${a} = ${b}`;
  });
  const widens = type === 'inner' || type === 'left';
  const rightKeys = on.map(([, rightKey]) => rightKey);
  const terms = [...columnsOf(left), ...(widens ? columnsExcept(right, rightKeys, 'other') : [])];
  const joined = select(left, terms, sql`${keyword} JOIN (${right.query}) AS other ON ${Sql.join(matches, ' AND ')}`);
  return { ...joined, open: left.open || (widens && right.open) };
}
