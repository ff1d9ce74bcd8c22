import type { DuckDbSession } from '../../../dataset/session';
import { Sql, sql } from '../../../dataset/sql';
import { explainBadValue } from './bad-value';
import {
  conversionOf,
  fullConverter,
  isNotFinite,
  plainConverter,
  type Converter,
  type ConversionTarget,
} from './convert';
import { findNotation } from './notation';
import { placesOf } from './numbers';
import type { BadRow, ReadOptions } from '../options';
import { excerpt, problemAt } from '../../../runtime/text/problems';
import { cell, store, type FileTable } from '../table';

/** A column of the result. `text` is the SQL for its cell, and is undefined if the table lacks the column. */
export interface CheckedColumn extends ConversionTarget {
  readonly text: string | undefined;
  /** Its name in the result. Default: `name`. */
  readonly as?: string;
}

/** Describes how a table's cells become typed columns. */
export interface Typing {
  readonly table: FileTable;
  readonly columns: readonly CheckedColumn[];
  /** The positions of the cells that the columns are made from. */
  readonly positions: readonly number[];
  /** Further entries of the SELECT list, which need no check. */
  readonly unchanged?: readonly Sql[];
}

/** The query that converts the rows. It fails on the first bad value. */
function typedRows({ columns, unchanged = [] }: Typing, rows: Sql, convert: Converter): Sql {
  const fail = `error('A value failed its check')`;
  const values = columns.map((column) => {
    const { name, type, label, text, as = name } = column;
    const { isEmpty, fallback, value } = conversionOf(column, text ?? 'NULL', convert);
    const checked = `coalesce(${value}, ${fail})`;
    const typed = label === 'required' ? checked : `CASE WHEN ${isEmpty} THEN ${fallback} ELSE ${checked} END`;
    const isFreeText = type === 'string' && label === 'optional';
    return sql`${Sql.raw(text === undefined ? fallback : isFreeText ? text : typed)} AS ${Sql.identifier(as)}`;
  });
  return sql`SELECT ${Sql.join([...values, ...unchanged])} FROM ${rows}`;
}

/** SQL for a row's first bad value, which is null in a good row. */
function firstFault({ columns }: Typing, convert: Converter): Sql {
  const cases = columns.flatMap((column, at) => {
    if (column.text === undefined) return [];
    const { isEmpty, value } = conversionOf(column, column.text, convert);
    const matters = column.label === 'required' ? 'true' : `NOT (${isEmpty})`;
    return [`WHEN ${matters} AND (${value}) IS NULL THEN {'field': ${at}, 'value': ${column.text}}`];
  });
  return Sql.raw(`CASE ${cases.join(' ')} WHEN false THEN {'field': 0, 'value': ''} END`);
}

async function findBadRows(
  session: DuckDbSession,
  { table, columns }: Typing,
  rows: Sql,
  fault: Sql,
  options: ReadOptions,
): Promise<BadRow[]> {
  if (!table.names.length) return [];
  const found = await session.query(sql`
    SELECT number, first, bad.field, bad.value FROM (
      SELECT row_number() OVER () AS number, ${Sql.raw(cell(0))}::VARCHAR AS first, ${fault} AS bad FROM ${rows}
    ) WHERE bad IS NOT NULL LIMIT ${options.rejects?.limit ?? 1}`);
  const places = await table.locate(found.map(({ number }) => Number(number)));
  return found.map((row, at) => {
    const [first, value, place] = [row.first as string | null, row.value as string | null, places[at] ?? table.place];
    const detail = `The row's first field is ${excerpt(first ?? '')}${value ? `, and the value is ${excerpt(value)}` : ''}.`;
    const column = columns[Number(row.field)] as CheckedColumn;
    const [problem, nextStep] = explainBadValue(column, value, options, table.nativeNumbers);
    // A run that allows rejects shows no error, so the reason has to name the flag that would help.
    const reason = [problem, detail, ...(nextStep.includes('--') ? [nextStep] : [])].join(' ');
    return { place, reason, error: problemAt(place, problem, nextStep, { detail }) };
  });
}

/** Gives each decimal column as many places as its longest value has, and tells whether any holds NaN or infinity. */
async function measureDecimals(
  session: DuckDbSession,
  typing: Typing,
  rows: Sql,
  convert: Converter,
): Promise<[Typing, boolean]> {
  const decimals = typing.columns.flatMap(({ type, text }) => (type === 'decimal' && text ? text : []));
  if (!decimals.length) return [typing, false];
  const most = decimals.map((text, at) => `max(${placesOf(convert(text, 'decimal'))}) AS places${at}`);
  const select = Sql.raw(`${most.join()}, bool_or(${decimals.map(isNotFinite).join(' OR ')}) AS not_finite`);
  const [found] = await session.query(sql`SELECT ${select} FROM ${rows}`);
  const columns = typing.columns.map((column) => ({
    ...column,
    places: Number(found?.[`places${decimals.indexOf(column.text ?? '')}`] ?? 0),
  }));
  return [{ ...typing, columns }, found?.not_finite === true];
}

/** Converts and checks a table's columns, and writes the rows to a scratch Parquet file. */
export async function storeChecked(session: DuckDbSession, given: Typing, options: ReadOptions): Promise<string> {
  const { table, positions } = given;

  // Most files pass this quick attempt. If it fails for any reason, the full one reads the file or explains why not.
  async function storePlain(): Promise<string | undefined> {
    const rows = table.scan(positions, { asText: true, quick: true });
    const convert = plainConverter(options.decimal === '.' || !table.semicolons);
    const [typing, notFinite] = await measureDecimals(session, given, rows, convert);
    return notFinite ? undefined : store(session, table, typedRows(typing, rows, convert));
  }
  const path = options.decimal === ',' ? undefined : await storePlain().catch(() => undefined);
  if (path) return path;

  const first = table.names.length ? [0] : [];
  const rows = table.scan([...new Set([...first, ...positions])], { asText: true, quick: false });
  const cellsOf = (types: RegExp): string[] =>
    given.columns.flatMap(({ type, label, text }) => (text && types.test(type) && label !== 'repeated' ? text : []));
  const convert = fullConverter(await findNotation({ session, table, rows, cellsOf }, options));
  const [typing, notFinite] = await measureDecimals(session, given, rows, convert);
  if (notFinite) options.onWarning?.('NaN or infinity in a decimal column became null: double keeps it', table.place);
  try {
    return await store(session, table, typedRows(typing, rows, convert));
  } catch (error) {
    const fault = firstFault(typing, convert);
    const bad = await findBadRows(session, typing, rows, fault, options);
    if (!bad.length || !options.rejects) throw bad[0]?.error ?? error;
    await options.rejects.take(bad);
    const rest = { ...table, rowCount: table.rowCount && table.rowCount - bad.length };
    return store(session, rest, typedRows(typing, sql`${rows} WHERE ${fault} IS NULL`, convert));
  }
}
