import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientBase } from 'pg';
import { codeOf } from '../../core/errors';
import { GaveWay } from '../../runtime/give-way';
import type { PostgresParameters } from './address';
import { LOCK_NOT_AVAILABLE, type LockWait } from './errors';

/**
 * A reader's `lock_timeout`, which is so short that it acts as `NOWAIT`. If a reader waited for one lock while it held
 * another, a migration that takes the two in the other order could be killed for a deadlock.
 */
export const NO_WAIT = '5ms';

const LOCK_MILLISECONDS = 30_000;
const SHORTEST_PAUSE_MILLISECONDS = 20;
const LONGEST_PAUSE_MILLISECONDS = 1000;

/** How long an attempt may wait for its locks in total, in milliseconds. 0 means no limit. */
export const lockTimeoutOf = (given: PostgresParameters): number => Number(given.lock_timeout ?? LOCK_MILLISECONDS);

/** `LOCK TABLE` refuses a materialised view, a foreign table, and a user who may read only some columns. */
const NOT_LOCKABLE = ['42809', '42501'];

/**
 * A query for a locked table that was rewritten after the snapshot was taken. It works because `pg_class` is read as of
 * the snapshot, while the functions see the present.
 */
export const REWRITTEN = `
  SELECT present.identity AS name
  FROM pg_locks CROSS JOIN LATERAL pg_identify_object('pg_class'::regclass, relation, 0) AS present
  LEFT JOIN pg_class earlier ON earlier.oid = relation
  WHERE pid = pg_backend_pid() AND locktype = 'relation' AND present.type IN ('table', 'materialized view')
    AND present.schema !~ '^pg_'
    AND (quote_ident(earlier.relname) IS DISTINCT FROM present.name
      OR earlier.relfilenode <> pg_relation_filenode(relation))
  LIMIT 1`;

/**
 * A query for exclusive locks, with any on table $1 first. The others matter when the table is unknown, or is a view or
 * parent of the locked one.
 */
const EXCLUSIVE_LOCKS = `
  SELECT relation::regclass::text AS "table", array_agg(pid) AS blockers, relation = to_regclass($1) AS "isWanted"
  FROM pg_locks JOIN pg_class ON pg_class.oid = relation JOIN pg_database ON pg_database.oid = database
  WHERE locktype = 'relation' AND mode = 'AccessExclusiveLock' AND datname = current_database()
    AND relpersistence <> 't' AND relkind <> 't'
  GROUP BY relation, relkind ORDER BY "isWanted" DESC, relkind = 'i', 1 LIMIT 3`;

async function readLockWait(client: ClientBase, table: string | null): Promise<LockWait> {
  const { rows } = await client.query<LockWait & { isWanted: boolean | null }>(EXCLUSIVE_LOCKS, [table]);
  const suspects = rows[0]?.isWanted ? rows.slice(0, 1) : rows;
  return {
    table: suspects.map((suspect) => suspect.table).join(' or ') || table,
    // A prepared transaction has no process.
    blockers: suspects.flatMap(({ blockers }) => blockers).filter(Boolean),
  };
}

export interface Patience {
  readonly parameters: PostgresParameters;
  readonly signal: AbortSignal;
  readonly onWait?: (wait: LockWait, milliseconds: number) => void;
}

/** Repeats `attempt` while a lock is refused, holding none in between. On a timeout, the error gets a `lockWait`. */
export async function retryWhileLocked<T>(
  client: ClientBase,
  { parameters, signal, onWait }: Patience,
  attempt: () => Promise<T>,
): Promise<T> {
  const startedAt = performance.now();
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE) throw error;
      await client.query('ROLLBACK');
      const lockWait = await readLockWait(client, (error as { table?: string }).table ?? null);
      const waited = performance.now() - startedAt;
      onWait?.(lockWait, waited);
      if (waited > (lockTimeoutOf(parameters) || Infinity)) throw Object.assign(error as Error, { lockWait });
      const pause = Math.min(Math.max(waited / 2, SHORTEST_PAUSE_MILLISECONDS), LONGEST_PAUSE_MILLISECONDS);
      await sleep(pause, undefined, { signal });
    }
  }
}

/** Keeps tables from being truncated, altered or dropped. Tells whether any was locked only after the snapshot was taken. */
export async function lockTables(client: ClientBase, tables: readonly string[]): Promise<boolean> {
  const lock = (table: string, statement: string): Promise<unknown> =>
    client.query(statement).catch((error: unknown) => {
      // The server's error does not say which table it was.
      throw codeOf(error) === LOCK_NOT_AVAILABLE ? Object.assign(error as Error, { table }) : error;
    });
  const others: string[] = [];
  for (const table of new Set(tables)) {
    try {
      await lock(table, `SAVEPOINT locking; LOCK TABLE ${table} IN ACCESS SHARE MODE NOWAIT; RELEASE locking`);
    } catch (error) {
      if (!NOT_LOCKABLE.includes(codeOf(error) ?? '')) throw error;
      await client.query('ROLLBACK TO locking; RELEASE locking');
      others.push(table);
    }
  }
  // A query takes the same lock as LOCK TABLE, but only after it has taken the snapshot.
  for (const table of others) await lock(table, `SELECT FROM ${table} LIMIT 0`);
  return others.length > 0;
}

/** A table that this transaction has locked, and that was truncated, rewritten or replaced after its snapshot was taken. */
export async function findRewrittenTable(client: ClientBase): Promise<string | undefined> {
  return (await client.query<{ name: string }>(REWRITTEN)).rows[0]?.name;
}

export const rewrittenError = (table: string): GaveWay =>
  new GaveWay(
    `The table ${table} was truncated or rewritten during the read, and could have looked empty.`,
    'Run again when it is left alone.',
  );
