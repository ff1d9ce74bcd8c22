import { Sql, sql } from '../../../toolkit';
import type { Hop } from '../plan/node';
import type { Filter } from '../spec/model';
import type { Column, Engine } from '../tables/table';

const SIGNS = { gt: '>', gte: '>=', lt: '<', lte: '<=' };
export const TEXT: Column = { name: '', kind: 'text', type: 'text' };

export const aliasOf = ({ depth }: Hop): Sql => Sql.raw(`t${depth}`);
export const tableOf = (hop: Hop): Sql => sql`${hop.table.from} AS ${aliasOf(hop)}`;
export const valueOf = (hop: Hop, { name }: Column): Sql => sql`${aliasOf(hop)}.${Sql.identifier(name)}`;
export const all = (tests: readonly Sql[]): Sql => (tests.length ? Sql.join(tests, ' AND ') : sql`true`);

/** One text for the values of some columns, the same from either engine, and null if any value is. */
export function keyText(hop: Hop, columns: readonly Column[], engine: Engine): Sql {
  const parts = columns.map((column) => {
    const text = engine.text(valueOf(hop, column));
    if (column.kind === 'integer') return text;
    if (column.kind === 'decimal' || column.kind === 'float')
      return sql`regexp_replace(${text}, '\\.0*$|(\\.[0-9]*[1-9])0+$', '\\1')`;
    return sql`replace(${text}, '\\', '\\\\')`;
  });
  return sql`(${Sql.join(parts, ` || '\\,' || `)})`;
}

/** The values of a `keyText`, for a person. */
export const readableKey = (key: string): string =>
  key.replace(/\\(.)/g, (_, escaped: string) => (escaped === ',' ? ', ' : escaped));

/** PostgreSQL compares by its own rules. Files compare as text, since a CSV file has no types. */
export function joinTest(hop: Hop, before: Hop, engine: Engine): Sql {
  const side = (of: Hop, column: Column): Sql =>
    of.table.engine === 'postgres' ? valueOf(of, column) : keyText(of, [column], engine);
  return all(hop.join.map(([left, right]) => sql`${side(before, left)} = ${side(hop, right)}`));
}

async function filterTest(hop: Hop, { column, operator, values, at }: Filter<Column>, engine: Engine): Promise<Sql> {
  const own = valueOf(hop, column);
  const bound: Sql[] = [];
  const type = operator === 'like' ? TEXT : column;
  for (const value of values) if (value !== null) bound.push(await engine.value(value, type, at));
  const given = Sql.join(bound);
  if (operator === 'like') return sql`${column.kind === 'text' ? own : engine.text(own)} LIKE ${given} ESCAPE '\\'`;
  if (operator !== 'in' && operator !== 'not') return sql`${own} ${Sql.raw(SIGNS[operator])} ${given}`;
  const listed = bound.length ? sql`${own} IN (${given})` : sql`false`;
  const found = values.includes(null) ? sql`(${listed} OR ${own} IS NULL)` : listed;
  return operator === 'in' ? found : sql`(${found}) IS NOT TRUE`;
}

export async function filterTests(hop: Hop, engine: Engine): Promise<Sql[]> {
  const tests: Sql[] = [];
  for (const filter of hop.where) tests.push(await filterTest(hop, filter, engine));
  return tests;
}

/** A hop's filters. Where one further up leaves rows out, the rows below those are not read either. */
export async function reachable(hop: Hop, engine: Engine): Promise<Sql[]> {
  const own = await filterTests(hop, engine);
  const { before } = hop;
  const above = before?.table.engine === hop.table.engine ? await reachable(before, engine) : [];
  if (!before || !above.length) return own;
  return [
    ...own,
    sql`EXISTS (SELECT 1 FROM ${tableOf(before)} WHERE ${all([joinTest(hop, before, engine), ...above])})`,
  ];
}
