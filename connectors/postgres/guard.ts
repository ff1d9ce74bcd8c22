// A migration that waits for a reader's lock makes the whole application queue behind it. So a second connection
// watches each slow read, and ends it. Its loop runs in the server, and goes on while this process is busy or stopped.
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { QueryResult } from 'pg';
import { GaveWay } from '../../runtime/give-way';
import type { Connection } from './connect';
import { logIn } from './login';

/** A read that is over sooner needs no guard. */
const START_MILLISECONDS = 200;
const POLL_SECONDS = 0.2;
const RECONNECT_MILLISECONDS = 500;
const REPORT_MILLISECONDS = 1000;
/** The first half of the advisory lock's key, which reads "cent" as ASCII. */
const MARK_CLASS = 0x63656e74;

/** Readers that end together hold one shared advisory lock. Unlike a process id, it ends with their transaction. */
export const markSql = (mark: number): string => `pg_advisory_xact_lock_shared(${MARK_CLASS}, ${mark})`;

export const newMark = (): number => randomInt(2 ** 31);

/**
 * It returns when no reader is left, or with the name of the table for which it has ended them. A statement with
 * CONCURRENTLY waits for the reader's transaction and not for a lock, and leaves an invalid index if that times out.
 */
const guardSql = (mark: number): string => `
  BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;
  SELECT set_config('transaction_timeout', '0', true) WHERE current_setting('transaction_timeout', true) <> '0';
  DO $$ DECLARE readers int[]; awaited text; BEGIN LOOP
    WITH locks AS (TABLE pg_locks), marked AS (
      SELECT array_agg(pid) AS pids FROM locks
      WHERE locktype = 'advisory' AND classid = ${MARK_CLASS} AND objid = ${mark} AND objsubid = 2)
    SELECT pids, (
      SELECT coalesce(waiter.relation, (
        SELECT min(relation) FROM locks WHERE pid = waiter.pid AND mode = 'ShareUpdateExclusiveLock'))::regclass::text
      FROM locks AS waiter
      WHERE CASE WHEN NOT granted AND (locktype = 'relation' AND mode = 'AccessExclusiveLock' OR locktype = 'virtualxid')
        THEN pg_blocking_pids(pid) && pids END LIMIT 1)
    INTO readers, awaited FROM marked;
    EXIT WHEN readers IS NULL;
    IF awaited IS NOT NULL THEN
      PERFORM set_config('centric.awaited', awaited, true);
      BEGIN
        PERFORM pg_terminate_backend(pid) FROM unnest(readers) AS pid;
      EXCEPTION WHEN insufficient_privilege THEN NULL;
      END;
      EXIT;
    END IF;
    PERFORM pg_sleep(${POLL_SECONDS});
  END LOOP; END $$;
  SELECT current_setting('centric.awaited', true) AS awaited; COMMIT`;

export interface GuardListener {
  /** The read has to end. Where the user may not end its own sessions, the server could not see to that. */
  readonly onWaiter: () => void;
  /** The first reason why the read is unguarded. The guard keeps trying. */
  readonly onFailure?: (error: unknown) => void;
}

/** Ends the readers that hold `mark` as soon as a migration waits for one of them. */
export class LockGuard {
  private readonly stopped = new AbortController();
  private readonly timer: NodeJS.Timeout;
  private running: Promise<void> | undefined;
  private gaveWay: GaveWay | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly mark: number,
    private readonly listener: GuardListener,
  ) {
    this.timer = setTimeout(() => void (this.running = this.run()), START_MILLISECONDS);
  }

  stop(): void {
    clearTimeout(this.timer);
    if (this.running) this.stopped.abort();
  }

  /** Whether the guard made the read fail. The reader may see its connection end before the guard has reported. */
  async verdict(): Promise<GaveWay | undefined> {
    this.stop();
    await this.running;
    return this.gaveWay;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopped;
    let hasFailed = false;
    do {
      try {
        const table = await this.watch();
        if (!table) continue;
        const problem = `The read gave way to a statement that alters ${table}.`;
        this.gaveWay = new GaveWay(problem, 'Run again when the table is left alone.');
        this.listener.onWaiter();
        return;
      } catch (error) {
        if (!hasFailed && !signal.aborted) this.listener.onFailure?.(error);
        hasFailed = true;
      }
    } while (await sleep(RECONNECT_MILLISECONDS, true, { signal }).catch(() => false));
  }

  private async watch(): Promise<string | null | undefined> {
    const { config, parameters } = this.connection;
    const { signal } = this.stopped;
    const client = await logIn({ ...config, query_timeout: 0 }, parameters, signal);
    // The loop ends by itself soon after the last reader, so it is not cancelled: it may have others to look after.
    let deadline: NodeJS.Timeout | undefined;
    const leaveSoon = (): void => void (deadline = setTimeout(() => void client.end(), REPORT_MILLISECONDS));
    signal.addEventListener('abort', leaveSoon);
    try {
      signal.throwIfAborted();
      const results = (await client.query(guardSql(this.mark))) as unknown as QueryResult<{ awaited: string | null }>[];
      return results.at(-2)?.rows[0]?.awaited;
    } finally {
      signal.removeEventListener('abort', leaveSoon);
      clearTimeout(deadline);
      void client.end();
    }
  }
}
