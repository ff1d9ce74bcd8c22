// Runs a sync's DDL beside an application. No statement holds one table while it waits for another.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'pg';
import { codeOf, messageOf, TerminalError, TransientError } from '../../../core/errors';
import { LOCK_NOT_AVAILABLE } from '../errors';
import type { Sessions } from './sessions';

/** The application's queries queue behind a statement that waits for an exclusive lock, so it gives up soon. */
const EXCLUSIVE_LOCK_MILLISECONDS = 1000;
/** Autovacuum gives way after `deadlock_timeout`, and then needs a moment to stop. */
const VACUUM_GRACE_MILLISECONDS = 3000;
const PAUSE_MILLISECONDS = 1000;
const POLL_MILLISECONDS = 200;
const ATTEMPTS = 3;
const NOT_PERMITTED = '42501';
const TOO_LARGE = '54000';
/** These codes say that a statement gave way: by a timeout, in a deadlock, or because we cancelled it. */
const GAVE_WAY = [LOCK_NOT_AVAILABLE, '40P01', '57014'];

export interface DdlStep {
  /** One statement, or several that make one transaction. */
  readonly sql: string;
  /** The table that it locks. */
  readonly table?: string;
  /** It runs outside a transaction, and waits for older ones without being in their way. */
  readonly isConcurrent?: boolean;
  /** Removes what a failed attempt has left. */
  readonly cleanUp?: DdlStep;
}

export const quoteText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export const dropIndex = (schema: string, index: string): DdlStep => ({
  sql: `DROP INDEX CONCURRENTLY IF EXISTS ${schema}.${index};`,
  isConcurrent: true,
});

export const lacksRight = (cause: string, steps: readonly DdlStep[]): TerminalError =>
  new TerminalError(
    `The user lacks a right: ${cause}.`,
    `Have the owner run:\n\n${steps.map(({ sql }) => sql).join('\n')}`,
  );

/** Waits for the lock that vacuum holds, which makes autovacuum stop. Reads and writes do not queue behind this wait. */
const displaceAutovacuum = (table: string): string => `
  BEGIN; SELECT set_config('lock_timeout', (setting::int + ${VACUUM_GRACE_MILLISECONDS})::text, true)
    FROM pg_settings WHERE name = 'deadlock_timeout';
  LOCK TABLE ONLY ${table} IN SHARE UPDATE EXCLUSIVE MODE; COMMIT`;

/**
 * A migration that waits for process `$1` may have the application waiting behind it, on this table or on another that
 * it holds. Autovacuum, which has no user, holds nothing and can wait.
 */
const GIVE_WAY = `
  SELECT pg_blocking_pids($1) AS blockers, CASE WHEN EXISTS (
    SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE CASE WHEN NOT granted AND locktype = 'relation' AND usesysid IS NOT NULL
      THEN $1 = ANY (pg_blocking_pids(pid)) END) THEN pg_cancel_backend($1) END`;

type OnWait = (notice: string) => void;

/** The server would go on with an index whose client has gone, and hold its lock with nobody to watch it. */
const CHECK_CLIENT = `SELECT set_config(name, '500', false) FROM pg_settings WHERE name = 'client_connection_check_interval'`;

async function runConcurrently(sessions: Sessions, client: Client, step: DdlStep, onWait?: OnWait): Promise<void> {
  const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
  // A server on Windows refuses this setting, and the step can do without it.
  await client.query(CHECK_CLIENT).catch(() => undefined);
  // Building an index may have taken hours, so its last phase waits for a long transaction and does not time out.
  if (step.cleanUp) await client.query('SET lock_timeout = 0');
  const done = new AbortController();
  async function watch(): Promise<never> {
    for (let [poll, told] = [1, '']; ; poll++) {
      await sleep(POLL_MILLISECONDS, undefined, { signal: done.signal });
      const { blockers } = await sessions.one<{ blockers: number[] }>(GIVE_WAY, [rows[0]?.pid]);
      const names = blockers.join(', ');
      if (!names || names === told || poll * POLL_MILLISECONDS < 2 * PAUSE_MILLISECONDS) continue;
      onWait?.(`The set-up waits for the transaction of process ${names} to end, to finish: ${step.sql}`);
      told = names;
    }
  }
  await Promise.race([client.query(step.sql), watch()]).finally(() => done.abort());
}

async function attempt(sessions: Sessions, step: DdlStep, onWait?: OnWait): Promise<void> {
  const client = await sessions.open();
  try {
    if (step.isConcurrent) {
      await runConcurrently(sessions, client, step, onWait);
      return;
    }
    // That lock is let go again. Holding it while waiting for a stronger one could make a migration deadlock.
    if (step.table) await client.query(displaceAutovacuum(step.table));
    await client.query(`SET LOCAL lock_timeout = ${EXCLUSIVE_LOCK_MILLISECONDS}; ${step.sql}`);
  } finally {
    sessions.close(client);
  }
}

async function runStep(sessions: Sessions, step: DdlStep, onWait?: OnWait): Promise<void> {
  for (let attempts = 1; ; attempts++) {
    try {
      await attempt(sessions, step, onWait);
      return;
    } catch (error) {
      sessions.signal.throwIfAborted();
      if (step.cleanUp && codeOf(error) !== NOT_PERMITTED) await runStep(sessions, step.cleanUp, onWait);
      if (!GAVE_WAY.includes(codeOf(error) ?? '')) throw error;
      if (attempts === ATTEMPTS) {
        throw new TransientError(
          `A long transaction is in the way of: ${step.sql}`,
          'Let it end, and run this again. pg_stat_activity shows it; it may also be a vacuum that prevents wraparound.',
        );
      }
    }
    await sleep(PAUSE_MILLISECONDS, undefined, { signal: sessions.signal });
  }
}

/** Runs steps that need an owner's rights, one after another. */
export async function administer(sessions: Sessions, steps: readonly DdlStep[], onWait?: OnWait): Promise<void> {
  for (const [done, step] of steps.entries()) {
    await runStep(sessions, step, onWait).catch((error: unknown) => {
      if (codeOf(error) === NOT_PERMITTED) throw lacksRight(messageOf(error), steps.slice(done));
      if (codeOf(error) !== TOO_LARGE || !step.table) throw sessions.explain(error);
      throw new TerminalError(
        `A row of ${step.table} is too large for: ${step.sql}`,
        `Run ALTER TABLE ${step.table} REPLICA IDENTITY FULL, which needs no index, and then this again.`,
      );
    });
  }
}
