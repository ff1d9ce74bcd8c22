import pLimit from 'p-limit';
import type { Client, PoolClient, QueryResult } from 'pg';
import type { Resource, Task } from '../../core/context';
import { codeOf, messageOf, TransientError } from '../../core/errors';
import { GaveWay } from '../../runtime/give-way';
import { hangUp, type LiveClient } from './cancel';
import { openClient } from './connect';
import { describeLockWait, LOCK_NOT_AVAILABLE, postgresError, type LockWait } from './errors';
import { LockGuard, markSql, newMark } from './guard';
import { retryWhileLocked } from './locks';
import { CHECK_CONNECTION, idleTimeoutOf, RAW_BYTES, readerSettings, transactionSettings } from './settings';
import { watchSilence } from './watch';

const MAX_TRANSACTIONS = 32;
const QUIET_WAIT_MILLISECONDS = 1000;
const HEARTBEATS_PER_TIMEOUT = 4;

const turnsAt = (address: string): Resource<pLimit.Limit> => ({
  key: `postgres ${address}`,
  open: () => pLimit(MAX_TRANSACTIONS),
});

const BEGIN = { snapshot: 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY', write: 'BEGIN' };

/** How a reader of tables begins. Such a reader never waits for a lock inside its transaction, and gives way. */
export interface Locking {
  /** Takes the locks, before anything has fixed the snapshot. It is called in a new transaction until it gets all. */
  readonly lock: (client: Client) => Promise<void>;
  /** The mark of another reader, whose guard looks after this one too. */
  readonly guardedAs?: number;
}

type TransactionWork<T> = (client: PoolClient, mark: number) => Promise<T>;

interface BackendSession {
  readonly pid: number;
  readonly isStandby: boolean;
  readonly encoding: string;
  /** From PostgreSQL 17 on. */
  readonly hasTransactionTimeout: boolean;
}

/** A query would fix the snapshot, so it has a transaction of its own. In one message, a pooler gives both one process. */
async function begin(client: Client, mode: keyof typeof BEGIN, settings: string): Promise<BackendSession> {
  const results = (await client.query(`
    BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;
    SELECT pg_backend_pid() AS pid, pg_is_in_recovery() AS "isStandby", getdatabaseencoding() AS encoding,
      current_setting('transaction_timeout', true) <> '0' AS "hasTransactionTimeout";
    COMMIT; ${BEGIN[mode]}; ${settings}`)) as unknown as QueryResult<BackendSession>[];
  const session = results.flatMap(({ rows }) => rows)[0] as BackendSession;
  if (session.hasTransactionTimeout) await client.query('SET LOCAL transaction_timeout = 0');
  if (mode === 'snapshot' && session.encoding === 'SQL_ASCII') await client.query(RAW_BYTES);
  return session;
}

/** The server ends a reader that idles, and only a frozen one should count as that. */
function keepAlive(client: Client, idleTimeout: number, until: AbortSignal): void {
  if (!idleTimeout) return;
  const timer = setInterval(() => {
    if ((client as LiveClient).readyForQuery) client.query('').catch(() => undefined);
  }, idleTimeout / HEARTBEATS_PER_TIMEOUT);
  until.addEventListener('abort', () => clearInterval(timer));
}

async function transact<T>(
  { context, signal }: Pick<Task, 'context' | 'signal'>,
  address: string,
  mode: keyof typeof BEGIN | Locking,
  work: TransactionWork<T>,
): Promise<T> {
  const connection = await openClient(address, { signal });
  const { client, parameters } = connection;
  let closing: Promise<void> | undefined;
  const release = (): void => void (closing ??= hangUp(client));
  const ended = new AbortController();
  let session: BackendSession | undefined;
  let lockWait: LockWait | undefined;
  let lostBy: unknown;
  let guard: LockGuard | undefined;
  let isReading = false;

  function onLockWait(wait: LockWait | undefined): void {
    if (wait && !lockWait) context.log.warn({}, `Waiting for ${describeLockWait(wait)} in PostgreSQL.`);
    lockWait = wait;
  }

  async function beginReading({ lock, guardedAs }: Locking, mark: number): Promise<void> {
    const onWait = (wait: LockWait, waited: number): void => {
      if (waited > QUIET_WAIT_MILLISECONDS) onLockWait(wait);
    };
    keepAlive(client, idleTimeoutOf(parameters), ended.signal);
    await retryWhileLocked(client, { parameters, signal, onWait }, async () => {
      session = await begin(client, 'snapshot', readerSettings(parameters));
      await lock(client);
      await client.query(`SELECT ${markSql(mark)}; ${CHECK_CONNECTION}`);
    });
    if (guardedAs !== undefined) return;
    guard = new LockGuard(connection, mark, {
      onWaiter: release,
      onFailure(error) {
        const reason = `A second connection to PostgreSQL, which watches for migrations, failed: ${messageOf(error)}.`;
        context.log.warn({}, `${reason} Until it works, a migration has to wait for this read.`);
      },
    });
  }

  client.on('error', (error) => (lostBy ??= error));
  signal.addEventListener('abort', release);
  void watchSilence(connection, { pid: () => session?.pid, signal: ended.signal, onLockWait });
  try {
    signal.throwIfAborted();
    const mark = (typeof mode === 'object' ? mode.guardedAs : undefined) ?? newMark();
    if (typeof mode === 'object') await beginReading(mode, mark);
    else session = await begin(client, mode, transactionSettings(parameters));
    isReading = typeof mode === 'object';
    const result = await work(Object.assign(client, { release }), mark);
    await client.query('COMMIT');
    return result;
  } catch (error) {
    release();
    // Only tables are locked beforehand, and not their indexes or what a function reads.
    if (isReading && codeOf(error) === LOCK_NOT_AVAILABLE)
      throw new GaveWay('The read met an exclusive lock, and let go of its own.', 'Run again when that is gone.');
    const explained = postgresError(address, error, { lockWait, isStandby: session?.isStandby, lostBy });
    const mayBeGuard = explained instanceof TransientError && !signal.aborted;
    throw (mayBeGuard ? await guard?.verdict() : undefined) ?? explained;
  } finally {
    signal.removeEventListener('abort', release);
    ended.abort();
    guard?.stop();
    release();
    await closing;
  }
}

/**
 * Runs `work` in a transaction, which ends early when the task is aborted. Each has a connection of its own, so it finds
 * the right server after a failover, and never gets one that died while idle.
 */
export async function inTransaction<T>(
  task: Pick<Task, 'context' | 'signal'>,
  address: string,
  mode: keyof typeof BEGIN | Locking,
  work: TransactionWork<T>,
): Promise<T> {
  const inTurn = await task.context.use(turnsAt(address));
  return inTurn(() => transact(task, address, mode, work));
}
