import type { Field, Model } from '../../../core/model';
import type { Session } from '../../../dataset/session';
import { Sql, sql } from '../../../dataset/sql';
import { explainBadValue } from './bad-value';
import { conversionOf, fullConverter, plainConverter, scalarTypeOf, type Converter } from './convert';
import { findColumns } from '../names';
import { findNotation } from './notation';
import type { BadRow, ReadOptions } from '../options';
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

/** SQL for a row's first bad value, which is null in a good row. */
function firstFault(columns: readonly Column[], convert: Converter): Sql {
  const cases = columns.flatMap(({ field, text }, at) => {
    if (text === undefined) return [];
    const { isEmpty, value } = conversionOf(field, text, convert);
    const matters = field.label === 'required' ? 'true' : `NOT (${isEmpty})`;
    return [`WHEN ${matters} AND (${value}) IS NULL THEN {'field': ${at}, 'value': ${text}}`];
  });
  return Sql.raw(`CASE ${cases.join(' ')} WHEN false THEN {'field': 0, 'value': ''} END`);
}

async function badRows(
  session: Session,
  table: Table,
  columns: readonly Column[],
  rows: Sql,
  fault: Sql,
  limit: number,
): Promise<BadRow[]> {
  if (!table.names.length) return [];
  const found = await session.query(sql`
    SELECT number, first, bad.field, bad.value FROM (
      SELECT row_number() OVER () AS number, ${Sql.raw(cell(0))} AS first, ${fault} AS bad FROM ${rows}
    ) WHERE bad IS NOT NULL LIMIT ${limit}`);
  const places = await table.locate(found.map(({ number }) => Number(number)));
  return found.map((row, at) => {
    const [first, value, place] = [row.first as string | null, row.value as string | null, places[at] ?? table.place];
    const detail = `The row's first field is ${excerpt(first ?? '')}${value ? `, and the value is ${excerpt(value)}` : ''}.`;
    const [problem, nextStep] = explainBadValue(
      (columns[Number(row.field)] as Column).field,
      value,
      !table.nativeNumbers,
    );
    return { place, reason: `${problem} ${detail}`, error: problemAt(place, problem, nextStep, { detail }) };
  });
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
    const fault = firstFault(columns, convert);
    const bad = await badRows(session, table, columns, rows, fault, options.rejects?.limit ?? 1);
    if (!bad.length || !options.rejects) throw bad[0]?.error ?? error;
    await options.rejects.take(bad);
    const rest = { ...table, rowCount: table.rowCount && table.rowCount - bad.length };
    return store(session, rest, typedRows(columns, sql`${rows} WHERE ${fault} IS NULL`, convert));
  }
}
