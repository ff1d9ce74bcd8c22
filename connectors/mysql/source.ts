import type { Task } from '../../core/context';
import type { Source, Table } from '../api/source';
import type { MysqlAddress } from './address';
import { readColumns, readMysqlCatalog, type MysqlTable } from './catalog';
import type { GuardedConnection } from './connect';
import { mysqlSql } from './dialect';
import { changedError } from './errors';
import { mysqlReader } from './reader';
import { inSession } from './session';
import { inSnapshot } from './snapshot';

/** Fails if a locked table has been altered since the spec was checked, and warns if its rows can still change. */
async function checkTable(
  link: GuardedConnection,
  table: Table & Pick<MysqlTable, 'looseEngine' | 'storedColumns'>,
  address: MysqlAddress,
  task: Task,
): Promise<void> {
  if (JSON.stringify(await readColumns(link, table.id, address)) !== JSON.stringify(table.storedColumns))
    throw changedError(`The table ${table.name} was altered just before it was read.`);
  if (table.looseEngine === undefined) return;
  const named = `${table.name} (${table.looseEngine})`;
  task.warn('tables that are not read at one moment with the others', named);
  task.context.log.warn({}, `${named} keeps no snapshots, so it may change while it is read. InnoDB does keep them.`);
}

export function mysqlSource(address: MysqlAddress): Source {
  return {
    dialect: mysqlSql,
    catalog: (task, work) => inSession(task, address, async ({ link }) => work(await readMysqlCatalog(link, address))),
    snapshot: (task, tables, work) =>
      inSnapshot(task, address, tables, async (session) => {
        for (const table of new Map(tables.map((each) => [each.id, each])).values())
          await checkTable(session.link, table, address, task);
        return work(mysqlReader(session, task));
      }),
    withDatabase: (choose) => mysqlSource({ ...address, database: choose(address.database ?? '') }),
  };
}
