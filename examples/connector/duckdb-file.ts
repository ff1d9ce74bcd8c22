// A source from outside: the tables of a DuckDB database, at duckdb:///absolute/path/shop.duckdb.
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Dataset, TerminalError, type Task } from 'centric-etl';
import {
  duckdb,
  duckdbColumns,
  duckdbReader,
  duckdbSql,
  findListed,
  Sql,
  sql,
  urlAddresses,
  type CatalogTable,
  type Connector,
  type Source,
} from 'centric-etl/toolkit';

interface Constraint {
  table_name: string;
  constraint_type: string;
  constraint_column_names: string[];
  referenced_table: string;
  referenced_column_names: string[];
}

/** Attaches a copy of the file for as long as the task lasts. The copy is the snapshot, and holds no lock on the file. */
async function attached(task: Task, path: string): Promise<string> {
  const session = await task.use(duckdb);
  return task.use({
    key: `duckdb ${path}`,
    async open() {
      if (!existsSync(path)) throw new TerminalError(`There is no file ${path}.`, 'Check --source.');
      if (existsSync(`${path}.wal`)) throw new TerminalError(`${path} is being written.`, 'Close it, and run again.');
      const name = randomUUID();
      const copy = join(task.scratch, name);
      await copyFile(path, copy);
      await session.query(
        sql`ATTACH ${Sql.raw(`'${copy.replaceAll("'", "''")}'`)} AS ${Sql.identifier(name)} (READ_ONLY)`,
      );
      return name;
    },
    close: (name) => session.cleanUp(sql`DETACH ${Sql.identifier(name)}`),
  });
}

async function tablesIn(task: Task, database: string): Promise<CatalogTable[]> {
  const session = await task.use(duckdb);
  const here = sql`database_name = ${database} AND schema_name = 'main'`;
  const names = await session.query(sql`SELECT table_name FROM duckdb_tables() WHERE ${here} ORDER BY 1`);
  const all = await Dataset.fromSql<Constraint>(
    session,
    sql`
    SELECT table_name, constraint_type, constraint_column_names, referenced_table, referenced_column_names
    FROM duckdb_constraints() WHERE ${here}`,
  ).toArray();
  return names.map(({ table_name }) => {
    const name = String(table_name);
    const keys = (type: RegExp) => all.filter((key) => key.table_name === name && type.test(key.constraint_type));
    return {
      id: name,
      schema: 'main',
      name,
      visible: true,
      readable: true,
      isPartition: false,
      primaryKey: keys(/PRIMARY/)[0]?.constraint_column_names ?? [],
      uniqueKeys: keys(/PRIMARY|UNIQUE/).map((key) => key.constraint_column_names),
      foreignKeys: keys(/FOREIGN/).map((key) => ({
        columns: key.constraint_column_names,
        target: key.referenced_table,
        targetColumns: key.referenced_column_names,
      })),
    };
  });
}

const source = (path: string): Source => ({
  dialect: duckdbSql,
  async catalog(task, work) {
    const database = await attached(task, path);
    const tables = await tablesIn(task, database);
    return work({
      tables,
      async open(name) {
        const table = findListed(tables, name);
        const from = sql`${Sql.identifier(database)}.main.${Sql.identifier(table.name)}`;
        return { ...table, dialect: duckdbSql, from, columns: await duckdbColumns(task, sql`FROM ${from}`) };
      },
    });
  },
  snapshot: (task, _tables, work) => work(duckdbReader(task)),
});

const { owns, syntax } = urlAddresses({ schemes: ['duckdb'] });

const connector: Connector = {
  name: 'DuckDB',
  example: 'a duckdb:// URL',
  owns,
  syntax,
  source: (address) => source(`/${syntax.parse(address).dbname ?? ''}`),
};

export default connector;
