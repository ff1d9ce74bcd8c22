// A migration that waits for a reader's lock makes the whole application queue behind it. So a second connection
// watches each slow read, and ends it. Its loop runs in the server, and goes on while this process is busy or stopped.
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { QueryResult } from 'pg';
import { GaveWay } from '../../runtime/give-way';
import type { Connection } from './connect';
import { logIn } from './login';

/** The guard connects only after this long, since a shorter read delays nobody much. */
const START_MILLISECONDS = 200;
const POLL_SECONDS = 0.2;
const RECONNECT_MILLISECONDS = 500;
const REPORT_MILLISECONDS = 1000;
/** The first half of the advisory lock's key, which reads "cent" as ASCII. */
const MARK_CLASS = 0x63656e74;

/** SQL that marks a reader with a shared advisory lock. Unlike a process id, the mark ends with the transaction. */
export const markSql = (mark: number): string => `pg_advisory_xact_lock_shared(${MARK_CLASS}, ${mark})`;

export const newMark = (): number => randomInt(2 ** 31);

/**
 * The guard's loop. It returns when no reader is left, or with the name of the table for which it has ended them. It
 * also looks for waits on a transaction, since that is how a CONCURRENTLY statement waits, and a timeout there leaves
 * an invalid index.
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
  /**
   * Called when the read must end. The listener has to end it, since the user may lack the right to end its own
   * sessions.
   */
  readonly onWaiter: () => void;
  /** Called with the first error that leaves the read unguarded. The guard keeps trying. */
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

  /**
   * Stops the guard and gives its error, if it ended the read. It waits, since the reader may learn of its end first.
   */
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
    // The loop is not cancelled, because it may still guard other readers. It ends by itself soon after the last one.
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
