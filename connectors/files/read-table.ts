import { Dataset } from '../../dataset/dataset';
import type { DuckDbSession } from '../../dataset/session';
import { Sql, sql } from '../../dataset/sql';
import { findColumns, respellings } from './names';
import { openTable } from './formats/open-table';
import type { CheckedCsv } from '../../records/sorted/csv-reader';
import type { ReadOptions, TableOptions } from './options';
import { excerpt, problemAt } from '../../runtime/text/problems';
import { cell, parquetFiles, store, storeRows, ReadWorkspace, type FileTable } from './table';
import { storeChecked } from './values/check-rows';
import { declaredTyping } from './values/typings';

export interface TableRows {
  /** The column names, in file order. */
  readonly columns: string[];
  readonly rows: Dataset<Record<string, unknown>>;
}

/** The table's names, with those of `expect` and `types` in place of their other spellings. */
function namesOf(table: FileTable, { expect = [], types, rowNumber }: TableOptions): string[] {
  const declared = respellings(table.names, [...(types?.keys() ?? [])]);
  const names = table.names.map((name) => declared.get(name) ?? name);
  for (const [name, position] of findColumns(table, expect)) names[position] = name;
  const seen = new Set(rowNumber === undefined ? [] : [rowNumber.toLowerCase()]);
  for (const [at, name] of names.entries()) {
    if (name && seen.has(name.toLowerCase())) {
      const detail = `The name is ${excerpt(name)}.`;
      throw problemAt(table.place, `column ${at + 1} has the name of another column.`, 'Rename one.', { detail });
    }
    seen.add(name.toLowerCase());
  }
  return names;
}

function storeScan(
  session: DuckDbSession,
  table: FileTable,
  asText: boolean,
  query: (cells: Sql) => Sql,
): Promise<string> {
  const attempt = (quick: boolean): Promise<string> =>
    store(session, table, query(table.scan([...table.names.keys()], { asText, quick })));
  return attempt(true).catch(() => attempt(false));
}

/** Maps positions to column names. A column with no name is dropped if it is empty, and else named by its position. */
async function chooseColumns(
  session: DuckDbSession,
  table: FileTable,
  names: readonly string[],
  cells: Sql,
  { expect }: TableOptions,
): Promise<Map<number, string>> {
  const kept = new Map<number, string>();
  for (const [at, name] of names.entries()) {
    if (!name) {
      const values = await session.query(
        sql`SELECT 1 FROM ${cells} WHERE trim(${Sql.raw(cell(at))}::VARCHAR) <> '' LIMIT 1`,
      );
      if (!values.length) continue;
      // A first column without a name holds row labels. Elsewhere, a missing name suggests that this is no header.
      if (at > 0 && !expect?.length) {
        const nextStep = 'Name it, or remove the rows above the real header.';
        throw problemAt(table.place, `column ${at + 1} has values but no name.`, nextStep);
      }
    }
    kept.set(at, name || `column_${at + 1}`);
  }
  return kept;
}

function noRows(session: DuckDbSession, { expect = [], rowNumber, project }: TableOptions): TableRows {
  const columns = expect.map((name) => sql`NULL::VARCHAR AS ${Sql.identifier(name)}`);
  if (rowNumber !== undefined) columns.push(sql`NULL::BIGINT AS ${Sql.identifier(rowNumber)}`);
  const query = sql`SELECT ${columns.length ? Sql.join(columns) : sql`NULL`} LIMIT 0`;
  return { columns: [...expect], rows: Dataset.fromSql(session, project?.(query, expect) ?? query) };
}

/** A query that gives the cells their column names. `number` is the expression for the row number. */
function selectNamed(
  cells: Sql,
  kept: ReadonlyMap<number, string>,
  number: Sql,
  { rowNumber, project }: TableOptions,
): Sql {
  const columns = [...kept].map(([at, name]) => sql`${Sql.raw(cell(at))} AS ${Sql.identifier(name)}`);
  if (rowNumber !== undefined) columns.push(sql`${number} AS ${Sql.identifier(rowNumber)}`);
  const query = sql`SELECT ${Sql.join(columns)} FROM ${cells}`;
  return project?.(query, [...kept.values()]) ?? query;
}

async function readTypedRows(
  session: DuckDbSession,
  file: string,
  table: FileTable,
  options: TableOptions,
): Promise<TableRows> {
  const { asText = false, types } = options;
  if (table.unknownColumns) return noRows(session, options);
  const names = namesOf(table, options);
  if (!names.length) throw problemAt(file, 'the rows have no columns.', 'Export the file again.');
  // One pass is enough only if every column has a name, since a nameless one is kept or dropped by its cells.
  if (options.project && !types?.size && names.every(Boolean)) {
    const query = (cells: Sql): Sql => selectNamed(cells, new Map(names.entries()), sql`row_number() OVER ()`, options);
    return { columns: names, rows: await storeRows(session, [await storeScan(session, table, asText, query)]) };
  }
  let cells = parquetFiles([await storeScan(session, table, asText, (scan) => sql`FROM ${scan}`)]);
  const kept = await chooseColumns(session, table, names, cells, options);
  if (types?.size) {
    const typing = declaredTyping({ ...table, names: names.map((_, at) => kept.get(at) ?? '') }, cells, types);
    cells = parquetFiles([await storeChecked(session, typing, options)]);
  }
  const query = selectNamed(cells, kept, sql`file_row_number + 1`, options);
  return { columns: [...kept.values()], rows: Dataset.fromSql(session, query) };
}

/** Reads every column of a file, with no model. Columns not in `types` are text, or keep their JSON or Parquet type. */
export function readTable(session: DuckDbSession, file: string, options: TableOptions = {}): Promise<TableRows> {
  return ReadWorkspace.during(session, async (workspace) =>
    readTypedRows(session, file, await openTable(workspace, file, options, !options.asText), options),
  );
}

/** Calls `use` with the file as checked CSV, every column as text. A file that is clean CSV already is not copied. */
export function withCheckedCsv<R>(
  session: DuckDbSession,
  file: string,
  given: ReadOptions & Pick<TableOptions, 'expect'>,
  use: (csv: CheckedCsv, columns: readonly string[]) => Promise<R>,
): Promise<R> {
  const options = { ...given, asText: true };
  return ReadWorkspace.during(session, async (workspace) => {
    const table = await openTable(workspace, file, options, false);
    const { csv, rowCount } = table;
    if (csv && rowCount !== undefined && Buffer.byteLength(csv.delimiter) === 1) {
      const names = namesOf(table, options);
      if (names.every(Boolean)) return use({ ...csv, place: file, rowCount, width: names.length }, names);
    }
    const { rows, columns } = await readTypedRows(session, file, table, options);
    const path = workspace.newPath();
    const [copied] = await session.query(sql`COPY (${await rows.toSql()}) TO ${path} (FORMAT csv, HEADER false)`);
    const copy = { path, place: file, delimiter: ',', linesAbove: 0, rowCount: Number(copied?.Count) };
    return use({ ...copy, width: columns.length }, columns);
  });
}
