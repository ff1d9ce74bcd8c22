// Any query takes a metadata lock on its tables, and keeps it until its transaction ends. A migration waits for that
// lock, and every later query of the application waits behind the migration.
import { setTimeout as sleep } from 'node:timers/promises';
import { StillLocked } from '../../runtime/give-way';
import type { Table } from '../api/source';
import type { GuardedConnection } from './connect';
import { isLockWait } from './errors';
import { LOCK_SECONDS } from './session';

const PAUSE_MILLISECONDS = 100;

export type Lockable = Pick<Table, 'name' | 'from'>;

export const namesOf = (tables: readonly Lockable[]): string => [...new Set(tables.map(({ name }) => name))].join(', ');

/**
 * Takes the locks that a query of these tables takes. Gives false if that needs more than a second, which is the
 * shortest wait that MySQL allows. An answer from MariaDB's query cache would take no lock.
 */
export async function tryLocks(link: GuardedConnection, tables: readonly Lockable[]): Promise<boolean> {
  // LIMIT 0 would not do, since MySQL computes a view of one row, such as a total, while it plans the query.
  const reads = new Set(tables.map(({ from }) => `AND EXISTS (SELECT 1 FROM ${from.compile().text})`));
  try {
    await link.query(`/*M! SET STATEMENT lock_wait_timeout = 1 FOR */
      SELECT /*+ SET_VAR(lock_wait_timeout = 1) */ /*M! SQL_NO_CACHE */ 1 FROM DUAL WHERE FALSE ${[...reads].join(' ')}`);
    return true;
  } catch (error) {
    if (isLockWait(error)) return false;
    throw error;
  }
}

/** Repeats `attempt` until it gets its locks. Between attempts none is held, so a migration can take them in any order. */
export async function waitForLocks(tables: readonly Lockable[], attempt: () => Promise<boolean>): Promise<void> {
  const deadline = performance.now() + LOCK_SECONDS * 1000;
  while (!(await attempt())) {
    if (performance.now() > deadline) {
      throw new StillLocked(
        `A table stayed locked in MySQL for ${LOCK_SECONDS} s. The read needs ${namesOf(tables)}.`,
        'SHOW PROCESSLIST names the session that holds it.',
      );
    }
    await sleep(PAUSE_MILLISECONDS);
  }
}
