import type { Task } from '../../core/context';
import type { MysqlAddress } from './address';
import type { MysqlTable } from './catalog';
import type { GuardedConnection } from './connect';
import { tryLocks, waitForLocks, type Lockable } from './locks';
import { inSession, type MysqlSession } from './session';
import { runWatched } from './watch';

/** After this long without a sign of life, the server ends the session, and so frees the locks of a frozen process. */
const FROZEN_SECONDS = 30;
const PING_MILLISECONDS = 1000;

/**
 * Begins a snapshot and locks the tables, or gives false. It waits for the locks before the transaction too, so that
 * the snapshot is not older than a migration that it had to wait for.
 */
async function tryBegin(link: GuardedConnection, tables: readonly Lockable[]): Promise<boolean> {
  if (!(await tryLocks(link, tables))) return false;
  await link.query('START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY');
  if (await tryLocks(link, tables)) return true;
  await link.query('ROLLBACK');
  return false;
}

/** Shows the server that this process is alive between its queries. Gives the function that stops it. */
function keepAlive({ driver }: GuardedConnection): () => void {
  let isPinging = false;
  const timer = setInterval(() => {
    if (isPinging) return;
    isPinging = true;
    driver.ping((error) => (isPinging = Boolean(error)));
  }, PING_MILLISECONDS);
  return () => clearInterval(timer);
}

/** Runs `work` in a read-only transaction that sees InnoDB's tables at one moment. Sessions cannot share a snapshot. */
export function inSnapshot<T>(
  task: Pick<Task, 'context' | 'signal'>,
  address: MysqlAddress,
  tables: readonly (Lockable & Pick<MysqlTable, 'isView'>)[],
  work: (session: MysqlSession) => Promise<T>,
): Promise<T> {
  const readsViews = tables.some(({ isView }) => isView);
  return inSession({ signal: task.signal, readsViews }, address, async (session) => {
    const { link } = session;
    await link.query(`SET net_write_timeout = ${FROZEN_SECONDS}, wait_timeout = ${FROZEN_SECONDS}`);
    await waitForLocks(tables, () => tryBegin(link, tables));
    const stopPings = keepAlive(link);
    return runWatched(task, address, { reader: link, tables }, () => work(session)).finally(stopPings);
  });
}
