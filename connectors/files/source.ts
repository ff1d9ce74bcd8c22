import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Column } from '../../core/column';
import type { Task } from '../../core/context';
import { Sql, sql } from '../../dataset/sql';
import { duckdb } from '../../runtime/duckdb';
import { columnOf, type NamedTable } from '../api/catalog';
import { duckdbColumns, duckdbReader, duckdbSql } from '../duckdb/reader';
import type { Source, Table } from '../api/source';
import { findFiles, findTable } from './find';
import { folderTables, reportingSkips } from './folder-tables';
import type { ReadOptions } from './options';
import { readTable } from './read-table';

async function findTableFiles({ name, path, at }: NamedTable, folder: string | undefined): Promise<string[]> {
  if (path !== undefined) {
    if (/[*?]/.test(path) || (await stat(path).catch(() => undefined))) return findFiles([path]);
    throw at.error(`there is no file ${path}.`, 'Give a path that is relative to the spec.');
  }
  if (folder === undefined) throw at.error(`the table "${name}" needs a source.`, 'Give --source.');
  const files = await findTable(folder, name);
  if (files) return files;
  throw at.error(`there is no table "${name}" in ${folder}.`, `Add a file such as ${name}.csv, or check --source.`);
}

type FileTablePart = Pick<Table, 'name' | 'from' | 'columns'>;

/** DuckDB's own union of decimals rounds them to the fewest places. */
function unionOf(parts: readonly FileTablePart[]): Sql {
  const placesOf = ({ type }: Column): number => Number(/^DECIMAL\(\d+,(\d+)\)$/.exec(type)?.[1] ?? NaN);
  const decimals = parts.flatMap(({ columns }) => columns).filter((column) => placesOf(column) >= 0);
  const most = new Map(
    decimals.sort((a, b) => placesOf(a) - placesOf(b)).map((column) => [column.name.toLowerCase(), placesOf(column)]),
  );
  const queries = parts.map(({ from, columns }) => {
    const values = columns.map((column) => {
      const [name, places = 0] = [Sql.identifier(column.name), most.get(column.name.toLowerCase())];
      return placesOf(column) < places ? sql`${name}::DECIMAL(38, ${Sql.raw(String(places))}) AS ${name}` : name;
    });
    return sql`(SELECT ${Sql.join(values)} FROM ${from})`;
  });
  return Sql.join(queries, ' UNION ALL BY NAME ');
}

/** A table in the file that the spec names, or else in `folder`. */
async function openFileTable(task: Task, table: NamedTable, folder?: string, options?: ReadOptions): Promise<Table> {
  const session = await task.use(duckdb);
  const types = new Map(table.types?.map(([column, type]) => [column.name, type === 'uuid' ? 'text' : type]));
  const parts: FileTablePart[] = [];
  for (const file of await findTableFiles(table, folder)) {
    const { columns, rows } = await readTable(session, file, { ...reportingSkips(task, options), types });
    if (!columns.length) continue;
    const query = await rows.toSql();
    const part = { name: file, from: sql`(${query})`, columns: await duckdbColumns(task, query) };
    for (const [column] of table.types ?? []) columnOf(part, column);
    parts.push(part);
  }
  if (!parts.length) throw table.at.error(`"${table.name}" holds no rows and names no columns.`, 'Export it again.');
  const all = unionOf(parts);
  return {
    id: table.name,
    name: basename(table.name),
    dialect: duckdbSql,
    from: sql`(${all})`,
    columns: await duckdbColumns(task, sql`FROM (${all})`),
    primaryKey: [],
    uniqueKeys: [],
    foreignKeys: [],
  };
}

/** The tables in a folder, each in a file or a folder of its name, and any file that a spec names by its path. */
export function fileSource(folder: string | undefined, options?: ReadOptions): Source {
  return {
    dialect: duckdbSql,
    catalog: (task, work) => work({ open: (name) => openFileTable(task, name, folder, options) }),
    snapshot: (task, _, work) => work(duckdbReader(task)),
    tableSource: folder === undefined ? undefined : folderTables(folder, options),
  };
}
