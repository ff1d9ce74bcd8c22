// The query for a request's rows, in the SQL of any source.
import { BIGINT, TEXT, type Column, type Kind } from '../../core/column';
import { Sql, sql } from '../../dataset/sql';
import type { Location } from '../api/catalog';
import type { Reader } from '../api/source';
import type { BoundCondition, BoundRequest } from './bind-request';

/** The kinds of one group can be compared by `=`, which then means the same in every source. */
const COMPARABLE_KINDS: readonly (readonly Kind[])[] = [
  ['integer', 'decimal', 'float'],
  ['date', 'timestamp'],
  ['boolean'],
  ['bytes'],
];
const SMALL_INTEGER = /^-?\d{1,18}$/;

/** One SELECT of a query. A condition's subquery lies one level deeper, and so names its table differently. */
interface QueryLevel {
  readonly reader: Reader;
  readonly at: Location;
  readonly depth: number;
}

const aliasOf = ({ depth }: QueryLevel): Sql => Sql.raw(`t${depth}`);

function valueOf(column: Column, level: QueryLevel): Sql {
  const reference = sql`${aliasOf(level)}.${Sql.identifier(column.name)}`;
  return level.reader.column?.(reference, column) ?? reference;
}

/** Texts are compared byte by byte, since MySQL's `=` would also take `PAID` and `paid ` for `paid`. */
async function equalsText(column: Column, text: string, level: QueryLevel): Promise<Sql> {
  const { reader, at } = level;
  const value = valueOf(column, level);
  const exact = sql`${reader.text(value, column)} = ${reader.text(await reader.value(text, TEXT, at), TEXT)}`;
  if (column.isArray) return exact;
  // No index serves the exact test, so the column's own `=` goes before it where the text is sure to fit the column.
  if (column.kind === 'integer' && SMALL_INTEGER.test(text)) return sql`${value} = ${Sql.raw(text)} AND ${exact}`;
  if (column.kind !== 'text') return exact;
  return sql`${value} = ${await reader.value(text, column, at, { column, operator: 'in' })} AND ${exact}`;
}

async function equalsBoolean(column: Column, wanted: boolean, level: QueryLevel): Promise<Sql> {
  const falseValue = column.kind === 'boolean' ? await level.reader.value('false', column, level.at) : sql`0`;
  return sql`${valueOf(column, level)} ${Sql.raw(wanted ? '<>' : '=')} ${falseValue}`;
}

/** The text by which a value meets one of another type, so that the number 1.0 is found among texts as `1`. */
function keyText(value: Sql, column: Column, reader: Reader): Sql {
  const text = reader.looseText?.(value, column) ?? reader.text(value, column);
  return column.kind === 'decimal' || column.kind === 'float' ? reader.trimZeros(text) : text;
}

async function foundInTest(column: Column, other: BoundRequest, as: Column, level: QueryLevel): Promise<Sql> {
  const { reader } = level;
  const inner = { ...level, depth: level.depth + 1 };
  const [value, found, from] = [valueOf(column, level), valueOf(as, inner), await fromClause(other, inner)];
  const areScalars = !column.isArray && !as.isArray;
  if (areScalars && COMPARABLE_KINDS.some((kinds) => kinds.includes(column.kind) && kinds.includes(as.kind)))
    return sql`${value} IN (SELECT ${found} ${from})`;

  const [text, foundText] = [keyText(value, column, reader), keyText(found, as, reader)];
  const areTexts = column.kind === 'text' && as.kind === 'text' && column.collation === as.collation;
  const areOfOneFamily = column.family !== undefined && column.family === as.family && column.type === as.type;
  if (!areScalars || !(areTexts || (areOfOneFamily && column.kind === 'other')))
    return sql`${text} IN (SELECT ${foundText} ${from})`;
  // The values let the source use its indexes, and their texts keep it from ignoring case or accents.
  return sql`(${value}, ${text}) IN (SELECT ${reader.comparable?.(found, as, column) ?? found}, ${foundText} ${from})`;
}

function conditionTest(condition: BoundCondition, level: QueryLevel): Promise<Sql> {
  if ('foundIn' in condition) return foundInTest(condition.column, condition.foundIn, condition.as, level);
  const { column, equals } = condition;
  return typeof equals === 'boolean' ? equalsBoolean(column, equals, level) : equalsText(column, equals, level);
}

async function fromClause({ table, where }: BoundRequest, level: QueryLevel): Promise<Sql> {
  const tests: Sql[] = [];
  for (const condition of where) tests.push(await conditionTest(condition, level));
  const from = sql`FROM ${table.from} AS ${aliasOf(level)}`;
  return tests.length ? sql`${from} WHERE ${Sql.join(tests, ' AND ')}` : from;
}

/** A query whose cells are the JSON of `columns`. Without any column, it still gives a line for each row. */
export async function requestQuery(
  request: BoundRequest,
  columns: readonly Column[],
  reader: Reader,
  at: Location,
): Promise<Sql> {
  const level = { reader, at, depth: 0 };
  const cells = columns.map((column, position) => {
    return sql`${reader.json(valueOf(column, level), column)} AS ${Sql.raw(`c${position}`)}`;
  });
  const list = cells.length ? Sql.join(cells) : reader.text(sql`(0)`, BIGINT);
  return sql`SELECT ${list} ${await fromClause(request, level)}`;
}
