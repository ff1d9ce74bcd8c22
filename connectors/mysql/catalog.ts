import { groupBy } from '../../core/collections';
import type { Column } from '../../core/column';
import { UsageError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import { findListed, shortName, type CatalogTable, type NamedTable } from '../api/catalog';
import type { SourceCatalog } from '../api/source';
import type { MysqlAddress } from './address';
import { BINARY_UUID, columnFrom, withDeclaredTypes, type ColumnRow } from './columns';
import type { GuardedConnection } from './connect';
import { mysqlSql } from './dialect';
import { tryLocks, waitForLocks } from './locks';
import { literal } from './values';

export interface MysqlTable extends CatalogTable {
  /** The table's storage engine, if that is one without snapshots, such as MyISAM. */
  readonly looseEngine?: string;
  readonly isView?: boolean;
  /** The columns as the server has them, before a spec's `types` are applied. It is set when the table is opened. */
  readonly storedColumns?: readonly Column[];
}

/** One column of a unique index, or of a foreign key. An index on an expression has no column. */
interface KeyRow {
  readonly owner: string;
  readonly name: string;
  readonly part: string | null;
  readonly targetSchema: string;
  readonly target: string;
  readonly targetPart: string;
}

const idOf = (schema: string, name: string): string => JSON.stringify([schema, name]);
export const namesIn = (id: string): [schema: string, name: string] => JSON.parse(id) as [string, string];
const quoted = (id: string): Sql =>
  Sql.join(
    namesIn(id).map((name) => Sql.identifier(name)),
    '.',
  );

/** The tables of one database. The server lists only those on which the user has some right. */
export async function listTables(link: GuardedConnection, schema: string, visible: boolean): Promise<MysqlTable[]> {
  const here = `TABLE_SCHEMA = ${literal(schema)}`;
  const { rows: tables } = await link.query<{ name: string; engine: string | null; type: string }>(
    `SELECT TABLE_NAME AS name, ENGINE AS engine, TABLE_TYPE AS type FROM information_schema.TABLES
     WHERE ${here} AND TABLE_TYPE <> 'SEQUENCE' ORDER BY CAST(TABLE_NAME AS BINARY)`,
  );
  async function readKeys(query: string): Promise<(table: string) => KeyRow[][]> {
    const byTable = groupBy((await link.query<KeyRow>(query)).rows, ({ owner }) => owner);
    return (table) => [...groupBy(byTable.get(table) ?? [], ({ name }) => name).values()];
  }
  const indexesOf = await readKeys(`
    SELECT TABLE_NAME AS owner, INDEX_NAME AS name, COLUMN_NAME AS part FROM information_schema.STATISTICS
    WHERE ${here} AND NON_UNIQUE = 0 ORDER BY INDEX_NAME, SEQ_IN_INDEX`);
  const referencesOf = await readKeys(`
    SELECT TABLE_NAME AS owner, CONSTRAINT_NAME AS name, COLUMN_NAME AS part, REFERENCED_TABLE_SCHEMA AS targetSchema,
      REFERENCED_TABLE_NAME AS target, REFERENCED_COLUMN_NAME AS targetPart FROM information_schema.KEY_COLUMN_USAGE
    WHERE ${here} AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY CONSTRAINT_NAME, ORDINAL_POSITION`);
  // MariaDB adds a ROW END column to each key of a system-versioned table. It is the same in all current rows, so it is
  // left out of the keys.
  const { rows: periodEnds } = await link.query<Pick<KeyRow, 'owner' | 'part'>>(`
    SELECT TABLE_NAME AS owner, COLUMN_NAME AS part FROM information_schema.COLUMNS
    WHERE ${tables.some(({ type }) => type === 'SYSTEM VERSIONED')} AND ${here} AND GENERATION_EXPRESSION = 'ROW END'`);
  const isPeriodEnd = ({ owner, part }: KeyRow): boolean =>
    periodEnds.some((end) => end.owner === owner && end.part === part);
  const partsOf = (key: readonly KeyRow[]): string[] => key.flatMap(({ part }) => part ?? []);
  return tables.map(({ name, engine, type }) => {
    const indexes = indexesOf(name)
      .map((key) => key.filter((row) => !isPeriodEnd(row)))
      .filter((key) => partsOf(key).length === key.length);
    return {
      id: idOf(schema, name),
      schema,
      name,
      visible,
      readable: true,
      isPartition: false,
      isView: type === 'VIEW',
      primaryKey: partsOf(indexes.find(([first]) => first?.name === 'PRIMARY') ?? []),
      uniqueKeys: indexes.map(partsOf),
      foreignKeys: referencesOf(name).map((key) => ({
        columns: partsOf(key),
        target: idOf(key[0]?.targetSchema ?? '', key[0]?.target ?? ''),
        targetColumns: key.map(({ targetPart }) => targetPart),
      })),
      looseEngine: engine === null || /^(innodb|rocksdb)$/i.test(engine) ? undefined : engine,
    };
  });
}

/** Finds the `longtext` columns that are MariaDB's JSON. MySQL is not asked: it has none, and might compute a view. */
async function findJsonColumns(link: GuardedConnection, id: string, columns: readonly ColumnRow[]): Promise<string[]> {
  const { version = '' } = await link.row<{ version: string }>('SELECT VERSION() AS version');
  if (!version.includes('MariaDB')) return [];
  const list = Sql.join(columns.map(({ name }) => Sql.identifier(name)));
  const { fields } = await link.query(sql`SELECT ${list} FROM ${quoted(id)} LIMIT 0`.compile().text);
  return fields.filter((field) => Reflect.get(field, 'extendedFormat') === 'json').map(({ name }) => name);
}

export async function readColumns(link: GuardedConnection, id: string, { booleans }: MysqlAddress): Promise<Column[]> {
  const [schema, table] = namesIn(id);
  const { rows } = await link.query<ColumnRow>(`
    SELECT COLUMN_NAME AS name, DATA_TYPE AS base, COLUMN_TYPE AS declared, CHARACTER_SET_NAME AS charset,
      COLLATION_NAME AS "collation", IS_NULLABLE AS nullable, PRIVILEGES AS "privileges"
    FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ${literal(schema)} AND TABLE_NAME = ${literal(table)}
    ORDER BY ORDINAL_POSITION`);
  const long = rows.filter(({ base, privileges }) => base === 'longtext' && privileges.includes('select'));
  const json = long.length ? await findJsonColumns(link, id, long) : [];
  return rows.map((row) => columnFrom(row, { isJson: json.includes(row.name), booleans }));
}

/** Groups the types that may be compared. The server would compare a number with a text, and find 1 equal to '1st'. */
function classOf({ kind, type }: Column): string {
  if (type === BINARY_UUID) return 'bytes';
  if (/^(integer|decimal|float|boolean)$/.test(kind)) return 'number';
  return kind.replace('timestamp', 'date').replace('other', 'text');
}

export async function readMysqlCatalog(link: GuardedConnection, address: MysqlAddress): Promise<SourceCatalog> {
  const { database } = address;
  if (!database) throw new UsageError('The MySQL address names no database.', 'End it with one: mysql://host/shop.');
  const tables = await listTables(link, database, true);

  async function find(named: NamedTable): Promise<MysqlTable> {
    // A PGSync schema that names no database schema gets "public", which here means the address's database.
    const name = { ...named, schema: named.schema === 'public' ? undefined : named.schema };
    const isHere = name.schema === undefined && tables.some((table) => table.name === name.name);
    const other = isHere ? undefined : (name.schema ?? /^([^.]+)\./.exec(name.name)?.[1]);
    const others = other === undefined || other === database ? [] : await listTables(link, other, false);
    const hint = 'MySQL also hides a table on which the user has no right.';
    const error = (problem: string, nextStep: string): UsageError => named.at.error(problem, `${nextStep} ${hint}`);
    return findListed([...tables, ...others], { ...name, types: undefined, at: { error } });
  }

  return {
    tables,
    async open(name) {
      const found = await find(name);
      const table = { ...found, name: shortName(found), dialect: mysqlSql, from: quoted(found.id) };
      await waitForLocks([table], () => tryLocks(link, [table]));
      const storedColumns = await readColumns(link, found.id, address);
      return { ...table, storedColumns, columns: withDeclaredTypes({ ...table, columns: storedColumns }, name.types) };
    },
    hasEquality: (left, right, ofElements) => Promise.resolve(!ofElements && classOf(left) === classOf(right)),
  };
}
