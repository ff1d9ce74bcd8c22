import { TerminalError } from '../../core/errors';
import { serverOf } from '../../core/urls';
import { duckdb } from '../tables/duckdb';
import { reportingSkips } from '../tables/folder-tables';
import { readCopy } from '../files';
import { readEach, withDependencies, type TableRequest, type TableSource } from '../tables/table-source';
import { inSnapshot, quoteName, type Snapshot } from './snapshot';

async function selectList(snapshot: Snapshot, url: string, { table, model }: TableRequest<unknown>): Promise<string> {
  const { fields } = await snapshot.client.query(`SELECT * FROM ${quoteName(table)} LIMIT 0`);
  const present = new Set(fields.map(({ name }) => name));
  const missing = model.fields.filter(({ name, mayBeAbsent }) => !present.has(name) && !mayBeAbsent);
  if (missing.length) {
    throw new TerminalError(
      `The table ${table} in ${serverOf(url)} has no column ${missing.map(({ name }) => name).join(', ')}.`,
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
          const columns = new Map<TableRequest<unknown>, string>();
          for (const request of all) columns.set(request, await selectList(snapshot, url, request));
          for (const request of Object.values(requests)) {
            const path = session.scratchPath('.csv');
            await snapshot.copy(`SELECT ${columns.get(request) ?? ''} ${await fromClause(snapshot, request)}`, path);
            // DuckDB checks this table while PostgreSQL sends the next. A failure surfaces below.
            const rows = readCopy(session, path, request.model, `table ${request.table}`, reportingSkips(task));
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
