import { TerminalError } from '../../core/errors';
import { postgresServerOf } from './address';
import { duckdb } from '../../runtime/duckdb';
import { reportingSkips } from '../files/folder-tables';
import { readCopy } from '../files';
import { checkKey, readEach, withDependencies, type TableRequest, type TableSource } from '../tables/table-source';
import { readColumns } from './catalog';
import { inSnapshot, quoteName, type Snapshot } from './snapshot';

async function selectList(snapshot: Snapshot, url: string, { table, model }: TableRequest<unknown>): Promise<string> {
  const present = new Set((await readColumns(snapshot, quoteName(table))).map(({ name }) => name));
  const missing = model.fields.filter(({ name, mayBeAbsent }) => !present.has(name) && !mayBeAbsent);
  if (missing.length) {
    throw new TerminalError(
      `The table ${table} in ${postgresServerOf(url)} has no column ${missing.map(({ name }) => name).join(', ')}.`,
      'Add it, or check that the URL names the right database.',
    );
  }
  return model.fields
    .map(({ name }) => (present.has(name) ? quoteName(name) : `NULL AS ${quoteName(name)}`))
    .join(', ');
}

async function fromClause(snapshot: Snapshot, { table, where = [] }: TableRequest<unknown>): Promise<string> {
  const tests = ['true'];
  for (const condition of where) {
    const column = `${quoteName(table)}.${quoteName(condition.column)}`;
    if ('foundIn' in condition) {
      const { foundIn, as } = condition;
      tests.push(
        `${column} IN (SELECT ${quoteName(foundIn.table)}.${quoteName(as)} ${await fromClause(snapshot, foundIn)})`,
      );
    } else if (typeof condition.equals === 'boolean') tests.push(condition.equals ? column : `NOT ${column}`);
    else tests.push(`${column}::text = ${await snapshot.bind(condition.equals)}`);
  }
  return `FROM ${quoteName(table)} WHERE ${tests.join(' AND ')}`;
}

/** A primary key does not cover the rows of tables that inherit from its own, unless they are its partitions. */
const IS_PRIMARY_KEY = `
  SELECT FROM pg_index JOIN pg_class ON oid = indrelid JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
  WHERE indrelid = $1::regclass AND attname = $2 AND indisprimary AND indisvalid AND indnkeyatts = 1
    AND (relkind = 'p' OR NOT relhassubclass)`;

/** Whether the primary key proves the key unique. That holds only for text, since two numbers may round to one double. */
async function vouchesForKey(snapshot: Snapshot, { table, model, key }: TableRequest<unknown>): Promise<boolean> {
  if (!model.fields.some(({ name, type }) => name === key && type === 'string')) return false;
  return (await snapshot.client.query(IS_PRIMARY_KEY, [quoteName(table), key])).rowCount === 1;
}

/** Reads all the requests by COPY from one snapshot. PostgreSQL applies the conditions, so other rows never leave it. */
export function postgresTables(url: string): TableSource {
  return {
    async read(requests, task) {
      const session = await task.use(duckdb);
      const all = new Set(Object.values(requests).flatMap(withDependencies));
      const checked = new Map<TableRequest<unknown>, Promise<unknown>>();
      const tables = [...all].map(({ table }) => quoteName(table));
      try {
        await inSnapshot(task, url, tables, async (snapshot) => {
          // Nothing below looks for bytes that are not UTF-8, so the server has to, also in an SQL_ASCII database.
          await snapshot.client.query(`SET LOCAL client_encoding = 'UTF8'`);
          const columns = new Map<TableRequest<unknown>, string>();
          for (const request of all) columns.set(request, await selectList(snapshot, url, request));
          for (const request of Object.values(requests)) {
            const path = session.scratchPath('.csv');
            const size = await snapshot.copy(
              `SELECT ${columns.get(request) ?? ''} ${await fromClause(snapshot, request)}`,
              path,
            );
            const isUnique = await vouchesForKey(snapshot, request);
            // DuckDB checks this table while PostgreSQL sends the next. A failure surfaces below.
            const typed = readCopy(
              session,
              { path, ...size },
              request.model,
              `table ${request.table}`,
              reportingSkips(task),
            );
            const rows = isUnique ? typed : typed.then((all) => checkKey(request, all));
            rows.catch(() => undefined);
            checked.set(request, rows);
          }
        });
      } finally {
        await Promise.allSettled(checked.values());
      }
      return readEach(requests, async (request) => checked.get(request));
    },
  };
}
