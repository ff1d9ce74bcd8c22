import { Sql, sql } from '../../dataset/sql';
import type { Hop } from '../plan/node';
import type { Filter } from '../read/model';
import { qualifiedName } from '../../connectors/api/dialect';
import type { Reader } from '../../connectors/api/source';
import { TEXT, type Column } from '../../core/column';

const SIGNS = { gt: '>', gte: '>=', lt: '<', lte: '<=' };

export const aliasOf = ({ depth }: Hop): Sql => Sql.raw(`t${depth}`);
export const tableOf = (hop: Hop): Sql => sql`${hop.table.from} AS ${aliasOf(hop)}`;
export function valueOf(hop: Hop, column: Column): Sql {
  const reference = sql`${aliasOf(hop)}.${Sql.identifier(column.name)}`;
  return hop.table.dialect.column?.(reference, column) ?? reference;
}
export const all = (tests: readonly Sql[]): Sql => (tests.length ? Sql.join(tests, ' AND ') : sql`true`);

/** The operator that compares two values of a column's type. */
export const operatorOf = (sign: string, column: Column): Sql => Sql.raw(qualifiedName(sign, column) ?? sign);

/** SQL for a key's value as text, in a form that is the same from every source. */
export function textOf(value: Sql, column: Column, dialect: Reader): Sql {
  const { kind } = column;
  const text = dialect.text(value, column);
  if (kind === 'integer') return text;
  if (kind === 'decimal' || kind === 'float') return dialect.trimZeros(text);
  return sql`replace(${text}, '\\', '\\\\')`;
}

/** Joins several results of `textOf` into one key, which is null if any of them is. */
export const joinedText = (texts: readonly Sql[]): Sql => sql`(${Sql.join(texts, ` || '\\,' || `)})`;

/** Formats a key from `joinedText` for a message. */
export const readableKey = (key: string): string =>
  key.replace(/\\(.)/g, (_, escaped: string) => (escaped === ',' ? ', ' : escaped));

function likeTest(value: Sql, pattern: Sql, column: Column, dialect: Reader): Sql {
  if (column.kind !== 'text') return sql`${dialect.text(value, column)} LIKE ${pattern} ESCAPE '\\'`;
  // LIKE is shorthand for the operator `~~`, whose escape character is always the backslash.
  const operator = qualifiedName('~~', column);
  return operator ? sql`${value} ${Sql.raw(operator)} ${pattern}` : sql`${value} LIKE ${pattern} ESCAPE '\\'`;
}

function inTest(value: Sql, list: Sql, column: Column): Sql {
  const operator = qualifiedName('=', column);
  return operator ? sql`${value} ${Sql.raw(operator)} ANY (ARRAY[${list}])` : sql`${value} IN (${list})`;
}

async function filterTest(hop: Hop, { column, operator, values, at }: Filter<Column>, dialect: Reader): Promise<Sql> {
  const own = valueOf(hop, column);
  const bound: Sql[] = [];
  const type = operator === 'like' ? TEXT : column;
  for (const value of values)
    if (value !== null) bound.push(await dialect.value(value, type, at, { column, operator }));
  const given = Sql.join(bound);
  if (operator === 'like') return likeTest(own, given, column, dialect);
  if (operator !== 'in' && operator !== 'not') return sql`${own} ${operatorOf(SIGNS[operator], column)} ${given}`;
  const listed = bound.length ? inTest(own, given, column) : sql`false`;
  const found = values.includes(null) ? sql`(${listed} OR ${own} IS NULL)` : listed;
  return operator === 'in' ? found : sql`(${found}) IS NOT TRUE`;
}

async function testsOn(hop: Hop, filters: readonly Filter<Column>[], dialect: Reader): Promise<Sql[]> {
  const tests: Sql[] = [];
  for (const filter of filters) tests.push(await filterTest(hop, filter, dialect));
  return tests;
}

export async function filterTests(hop: Hop, dialect: Reader): Promise<Sql[]> {
  return [...(hop.within ? [hop.within] : []), ...(await testsOn(hop, hop.where, dialect))];
}

/** The tests that a row of the previous table must pass to be joined to the hop. `dialect` is that table's. */
export const whenTests = (hop: Hop, before: Hop, dialect: Reader): Promise<Sql[]> => testsOn(before, hop.when, dialect);
