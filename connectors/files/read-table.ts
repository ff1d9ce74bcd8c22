import { Dataset } from '../../dataset/dataset';
import type { Session } from '../../dataset/session';
import { Sql, sql } from '../../dataset/sql';
import { findColumns } from './names';
import { openTable } from './formats/open-table';
import type { TableOptions } from './options';
import { excerpt, problemAt } from './problems';
import { cell, parquetFiles, store, Workspace, type Table } from './table';

export interface TableRows {
  /** In file order. */
  readonly columns: string[];
  readonly rows: Dataset<Record<string, unknown>>;
}

/** The table's names, with those of `expect` in place of their other spellings. */
function namesOf(table: Table, { expect = [], rowNumber }: TableOptions): string[] {
  const names = [...table.names];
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

async function storeCells(session: Session, table: Table, asText: boolean): Promise<Sql> {
  const positions = [...table.names.keys()];
  const attempt = (quick: boolean): Promise<string> =>
    store(session, table, sql`FROM ${table.scan(positions, { asText, quick })}`);
  return parquetFiles([await attempt(true).catch(() => attempt(false))]);
}

/** The columns by position. One without a name is dropped if it is empty, and else named after its position. */
async function keptColumns(
  session: Session,
  table: Table,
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
      // Row labels have no name. Elsewhere a gap suggests that this row is not the header at all.
      if (at > 0 && !expect?.length) {
        const nextStep = 'Name it, or remove the rows above the real header.';
        throw problemAt(table.place, `column ${at + 1} has values but no name.`, nextStep);
      }
    }
    kept.set(at, name || `column_${at + 1}`);
  }
  return kept;
}

function noRows(session: Session, { expect = [], rowNumber }: TableOptions): TableRows {
  const columns = expect.map((name) => sql`NULL::VARCHAR AS ${Sql.identifier(name)}`);
  if (rowNumber !== undefined) columns.push(sql`NULL::BIGINT AS ${Sql.identifier(rowNumber)}`);
  const query = sql`SELECT ${columns.length ? Sql.join(columns) : sql`NULL`} LIMIT 0`;
  return { columns: [...expect], rows: Dataset.fromSql(session, query) };
}

/** Every column of a file, with no model. CSV, TSV and xlsx give text; JSON and Parquet keep their types. */
export function readTable(session: Session, file: string, options: TableOptions = {}): Promise<TableRows> {
  const { asText = false, rowNumber } = options;
  return Workspace.during(session, async (workspace) => {
    const table = await openTable(workspace, file, options, !asText);
    if (table.unknownColumns) return noRows(session, options);
    const names = namesOf(table, options);
    if (!names.length) throw problemAt(file, 'the rows have no columns.', 'Export the file again.');
    const cells = await storeCells(session, table, asText);
    const kept = await keptColumns(session, table, names, cells, options);
    const columns = [...kept].map(([at, name]) => sql`${Sql.raw(cell(at))} AS ${Sql.identifier(name)}`);
    if (rowNumber !== undefined) columns.push(sql`file_row_number + 1 AS ${Sql.identifier(rowNumber)}`);
    return {
      columns: [...kept.values()],
      rows: Dataset.fromSql(session, sql`SELECT ${Sql.join(columns)} FROM ${cells}`),
    };
  });
}
