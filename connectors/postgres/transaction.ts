import pLimit from 'p-limit';
import type { Client, PoolClient, QueryResult } from 'pg';
import type { Resource, Task } from '../../core/context';
import type { PostgresParameters } from './address';
import { openClient } from './connect';
import { describeLockWait, postgresError, type LockWait } from './errors';
import { watchSilence } from './watch';

const MAX_TRANSACTIONS = 32;
const LOCK_MILLISECONDS = 30_000;

const turnsAt = (address: string): Resource<pLimit.Limit> => ({
  key: `postgres ${address}`,
  open: () => pLimit(MAX_TRANSACTIONS),
});

/** So that values read the same whatever the defaults of the server and the user. Poolers refuse start-up options. */
const FIXED_SETTINGS = `
  SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = 'postgres'; SET LOCAL TimeZone = 'UTC';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'; SET LOCAL client_encoding = 'UTF8';
  SET LOCAL standard_conforming_strings = on; SET LOCAL row_security = off`;

/**
 * An SQL_ASCII database holds any bytes, and asking it for UTF-8 fails a whole query at the first one that is not. So
 * they are read as they are, and the reader checks the values that it uses.
 */
const RAW_BYTES = `SET LOCAL client_encoding = 'SQL_ASCII'`;

/** A role's timeouts are meant for other work. By its own keepalive, the server frees the locks of a vanished worker. */
const timeouts = (given: PostgresParameters): string => `
  SET LOCAL statement_timeout = ${given.statement_timeout ?? 0};
  SET LOCAL idle_in_transaction_session_timeout = ${given.idle_in_transaction_session_timeout ?? 0};
  SET LOCAL lock_timeout = ${given.lock_timeout ?? LOCK_MILLISECONDS};
  SET LOCAL tcp_keepalives_idle = 30; SET LOCAL tcp_keepalives_interval = 10; SET LOCAL tcp_keepalives_count = 3`;

/** The same for a whole session, which a pooler in transaction mode would not keep. Its queries are too small for JIT. */
export const sessionSettings = (given: PostgresParameters): string =>
  `${timeouts(given)}; ${FIXED_SETTINGS}; SET jit = off; SELECT set_config(name, '0', false) FROM pg_settings
    WHERE name IN ('transaction_timeout', 'idle_session_timeout');
    SELECT set_config('client_encoding', 'SQL_ASCII', false) WHERE getdatabaseencoding() = 'SQL_ASCII'`.replaceAll(
    'SET LOCAL',
    'SET',
  );

const BEGIN = { snapshot: 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY', write: 'BEGIN' };

interface Session {
  readonly pid: number;
  readonly isStandby: boolean;
  readonly encoding: string;
  /** From PostgreSQL 17 on. */
  readonly hasTransactionTimeout: boolean;
}

/** A query would fix the snapshot, so it has a transaction of its own. In one message, a pooler gives both one process. */
async function begin(client: Client, mode: keyof typeof BEGIN, parameters: PostgresParameters): Promise<Session> {
  const results = (await client.query(`
    BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;
    SELECT pg_backend_pid() AS pid, pg_is_in_recovery() AS "isStandby", getdatabaseencoding() AS encoding,
      current_setting('transaction_timeout', true) <> '0' AS "hasTransactionTimeout";
    COMMIT; ${BEGIN[mode]}; ${timeouts(parameters)}; ${FIXED_SETTINGS}`)) as unknown as QueryResult<Session>[];
  const session = results.flatMap(({ rows }) => rows)[0] as Session;
  if (session.hasTransactionTimeout) await client.query('SET LOCAL transaction_timeout = 0');
  if (mode === 'snapshot' && session.encoding === 'SQL_ASCII') await client.query(RAW_BYTES);
  return session;
}

async function transact<T>(
  { context, signal }: Pick<Task, 'context' | 'signal'>,
  address: string,
  mode: keyof typeof BEGIN,
  work: (client: PoolClient) => Promise<T>,
): Promise<T> {
  const connection = await openClient(address, { signal });
  const { client, parameters } = connection;
  const release = (): void => void client.end();
  const ended = new AbortController();
  let session: Session | undefined;
  let lockWait: LockWait | undefined;
  let lostBy: unknown;
  client.on('error', (error) => (lostBy ??= error));
  signal.addEventListener('abort', release);
  void watchSilence(connection, {
    pid: () => session?.pid,
    signal: ended.signal,
    onLockWait(wait) {
      if (wait && !lockWait) context.log.warn({}, `Waiting for ${describeLockWait(wait)} in PostgreSQL.`);
      lockWait = wait;
    },
  });
  try {
    signal.throwIfAborted();
    session = await begin(client, mode, parameters);
    const result = await work(Object.assign(client, { release }));
    await client.query('COMMIT');
    return result;
  } catch (error) {
    throw postgresError(address, error, { lockWait, isStandby: session?.isStandby, lostBy });
  } finally {
    signal.removeEventListener('abort', release);
    ended.abort();
    release();
  }
}

/**
 * Runs `work` in a transaction, which ends early when the task is aborted. Each has a connection of its own, so it finds
 * the right server after a failover, and never gets one that died while idle.
 */
export async function inTransaction<T>(
  task: Pick<Task, 'context' | 'signal'>,
  address: string,
  mode: keyof typeof BEGIN,
  work: (client: PoolClient) => Promise<T>,
): Promise<T> {
  const inTurn = await task.context.use(turnsAt(address));
  return inTurn(() => transact(task, address, mode, work));
}
