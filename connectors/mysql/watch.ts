// A second connection watches that a snapshot blocks no migration. A user with only SELECT cannot see who waits for a
// lock, so the watcher queries the tables as the application would, and notices when it has to wait.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Task } from '../../core/context';
import { messageOf } from '../../core/errors';
import { GaveWay } from '../../runtime/give-way';
import type { MysqlAddress } from './address';
import { openLink, type GuardedConnection } from './connect';
import { isBusy } from './errors';
import { namesOf, tryLocks, type Lockable } from './locks';

const TICK_MILLISECONDS = 250;
const GOODBYE_MILLISECONDS = 5000;

/** This query tells which server a connection has reached, since a load balancer may lead two to different ones. */
const IDENTITY = "SELECT CONCAT_WS(' ', @@hostname, @@port, @@server_id) AS server, CONNECTION_ID() AS id";

interface ConnectionIdentity {
  readonly server: string;
  readonly id: string;
}

type WatchTask = Pick<Task, 'context' | 'signal'>;

/** Opens a second connection to the reader's server. If that cannot be had, it returns the reason as a string. */
async function openWatcher(
  address: MysqlAddress,
  server: string | undefined,
  signal: AbortSignal,
): Promise<GuardedConnection | string> {
  let link: GuardedConnection | undefined;
  try {
    link = await openLink(address, signal);
    await link.query("SET NAMES utf8mb4, autocommit = 1, sql_mode = 'ANSI_QUOTES'");
    if ((await link.row<ConnectionIdentity>(IDENTITY)).server === server) return link;
    await link.end();
    return 'the address leads to several servers';
  } catch (error) {
    link?.close();
    if (isBusy(error)) return messageOf(error);
    throw error;
  }
}

/** Closes the reader as soon as queries of its tables have to wait, or if the watcher fails. */
async function giveWay(
  watcher: GuardedConnection,
  reader: GuardedConnection,
  tables: readonly Lockable[],
  signal: AbortSignal,
): Promise<void> {
  try {
    do await sleep(TICK_MILLISECONDS, undefined, { signal });
    while (await tryLocks(watcher, tables));
    throw new GaveWay(
      `The read of ${namesOf(tables)} gave way to another session, such as a migration, that needs a lock in MySQL.`,
      'Run again when it is done.',
    );
  } catch (error) {
    if (!signal.aborted) reader.close(error);
  }
}

/** Kills the reader's session, because the server notices a closed connection only when it has a row to send. */
async function kill(
  watcher: GuardedConnection,
  { driver: { threadId } }: GuardedConnection,
  id: string | undefined,
): Promise<void> {
  // A proxy numbers sessions in its own way, so if the ids differ, KILL might hit a session of the application.
  if (String(threadId) !== id) return;
  // This fails if the session has ended by itself.
  await watcher.query(`KILL CONNECTION ${threadId}`).catch(() => undefined);
}

/** Runs `work`, which uses `reader`. The reader's session is killed if it is cancelled, fails or blocks a migration. */
export async function runWatched<T>(
  { context, signal }: WatchTask,
  address: MysqlAddress,
  { reader, tables }: { readonly reader: GuardedConnection; readonly tables: readonly Lockable[] },
  work: () => Promise<T>,
): Promise<T> {
  const { server, id } = await reader.row<ConnectionIdentity>(IDENTITY);
  const watcher = await openWatcher(address, server, signal);
  if (typeof watcher === 'string') {
    context.log.warn({}, `MySQL gave no second connection (${watcher}), so a migration will wait for this read.`);
    return work();
  }
  watcher.ignoreAbort();
  const done = new AbortController();
  let ending: Promise<void> | undefined;
  reader.lost.catch(() => {
    if (!done.signal.aborted) ending = kill(watcher, reader, id);
  });
  void giveWay(watcher, reader, tables, done.signal);
  try {
    return await work();
  } catch (error) {
    ending ??= kill(watcher, reader, id);
    throw error;
  } finally {
    done.abort();
    const timer = setTimeout(watcher.close, GOODBYE_MILLISECONDS);
    await ending;
    await watcher.end();
    clearTimeout(timer);
  }
}
