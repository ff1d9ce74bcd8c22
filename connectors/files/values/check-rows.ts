import type { Field, Model } from '../../../core/model';
import type { Session } from '../../../dataset/session';
import { Sql, sql } from '../../../dataset/sql';
import { explainBadValue } from './bad-value';
import { conversionOf, fullConverter, plainConverter, scalarTypeOf, type Converter } from './convert';
import { findColumns } from '../names';
import { findNotation } from './notation';
import type { ReadOptions } from '../options';
import { excerpt, problemAt } from '../problems';
import { cell, store, type Table } from '../table';

/** A field, and the cell that holds it unless the table lacks its column. */
interface Column {
  readonly field: Field;
  readonly text: string | undefined;
}

/** The typed rows. A bad value fails the query. */
function typedRows(columns: readonly Column[], rows: Sql, convert: Converter): Sql {
  const fail = `error('A value failed its check')`;
  const values = columns.map(({ field, text }) => {
    const { isEmpty, fallback, value } = conversionOf(field, text ?? 'NULL', convert);
    const checked = `coalesce(${value}, ${fail})`;
    const typed = field.label === 'required' ? checked : `CASE WHEN ${isEmpty} THEN ${fallback} ELSE ${checked} END`;
    const isFreeText = field.type === 'string' && field.label === 'optional';
    return sql`${Sql.raw(text === undefined ? fallback : isFreeText ? text : typed)} AS ${Sql.identifier(field.name)}`;
  });
  return sql`SELECT ${Sql.join(values)} FROM ${rows}`;
}

/** The error for the first bad value, if there is one. */
async function firstBadValue(
  session: Session,
  table: Table,
  columns: readonly Column[],
  rows: Sql,
  convert: Converter,
): Promise<Error | undefined> {
  const cases = columns.flatMap(({ field, text }, at) => {
    if (text === undefined) return [];
    const { isEmpty, value } = conversionOf(field, text, convert);
    const matters = field.label === 'required' ? 'true' : `NOT (${isEmpty})`;
    return [`WHEN ${matters} AND (${value}) IS NULL THEN {'field': ${at}, 'value': ${text}}`];
  });
  if (!cases.length) return undefined;
  const [found] = await session.query(sql`
    SELECT number, first, bad.field, bad.value FROM (
      SELECT row_number() OVER () AS number, ${Sql.raw(`${cell(0)} AS first, CASE ${cases.join(' ')} END`)} AS bad
      FROM ${rows}
    ) WHERE bad IS NOT NULL LIMIT 1`);
  const field = columns[Number(found?.field)]?.field;
  if (!found || !field) return undefined;
  const [first, value] = [found.first as string | null, found.value as string | null];
  const detail = `The row's first field is ${excerpt(first ?? '')}${value ? `, and the value is ${excerpt(value)}` : ''}.`;
  const place = await table.locate(Number(found.number));
  return problemAt(place, ...explainBadValue(field, value, !table.nativeNumbers), { detail });
}

/** Checks a table against a model, and writes its typed rows to a scratch Parquet file. */
export async function storeChecked(
  session: Session,
  table: Table,
  { fields }: Model<unknown>,
  options: ReadOptions,
): Promise<string> {
  const needed = table.unknownColumns ? [] : fields.filter((field) => !field.mayBeAbsent);
  const namesOf = (some: readonly Field[]): string[] => some.map(({ name }) => name);
  const positions = findColumns(table, namesOf(fields), namesOf(needed));
  const columns = fields.map((field) => {
    const position = positions.get(field.name);
    return { field, text: position === undefined ? undefined : cell(position) };
  });

  // Most files pass this first attempt. Whatever stops it, the second one reads it or explains it.
  if (options.decimal !== ',') {
    const rows = table.scan([...positions.values()], { asText: true, quick: true });
    const query = typedRows(columns, rows, plainConverter(options.decimal === '.' || !table.semicolons));
    const path = await store(session, table, query).catch(() => undefined);
    if (path) return path;
  }

  const first = table.names.length ? [0] : [];
  const rows = table.scan([...new Set([...first, ...positions.values()])], { asText: true, quick: false });
  const cellsOf = (types: RegExp): string[] =>
    columns.flatMap(({ field, text }) =>
      text && types.test(scalarTypeOf(field)) && field.label !== 'repeated' ? text : [],
    );
  const cells = { numbers: cellsOf(/int|double/), dates: cellsOf(/timestamp/) };
  const convert = fullConverter(await findNotation(session, table, rows, cells, options));
  try {
    return await store(session, table, typedRows(columns, rows, convert));
  } catch (error) {
    throw (await firstBadValue(session, table, columns, rows, convert)) ?? error;
  }
}
