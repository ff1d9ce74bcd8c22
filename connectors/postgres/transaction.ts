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

/** The mode of a transaction that reads tables. It never waits for a lock while open, and gives way to migrations. */
export interface Locking {
  /**
   * Takes the locks before any query has fixed the snapshot. It is retried in new transactions until it gets them all.
   */
  readonly lock: (client: Client) => Promise<void>;
  /** The mark of another reader, whose guard then protects this one too. */
  readonly guardedAs?: number;
}

type TransactionWork<T> = (client: PoolClient, mark: number) => Promise<T>;

interface BackendSession {
  readonly pid: number;
  readonly isStandby: boolean;
  readonly encoding: string;
  /** Whether `transaction_timeout` is on. The setting exists from PostgreSQL 17 on. */
  readonly hasTransactionTimeout: boolean;
}

/**
 * Begins a transaction and describes the session. Describing it would fix the snapshot, so that has its own transaction
 * first. Both are sent in one message, so that a pooler gives them the same process.
 */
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

/** Sends empty queries while a reader is idle, so that the server's idle timeout ends only a frozen process. */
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
    // A lock can still be refused here, since indexes and the tables that functions read are not locked beforehand.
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
