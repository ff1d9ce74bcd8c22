import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf } from '../../core/errors';
import type { Connection } from './connect';
import type { LockWait } from './errors';
import { logIn } from './login';

const TICK_MILLISECONDS = 1000;
const BETWEEN_CHECKS_MILLISECONDS = 10_000;
const CHECK_MILLISECONDS = 15_000;
const VANISHED_MILLISECONDS = 45_000;

const LOCK_WAIT = `
  SELECT relation::regclass::text AS "table", pg_blocking_pids(pid) AS blockers
  FROM pg_locks WHERE pid = $1 AND NOT granted`;

export interface Watcher {
  /** The server's process for the connection, once it is known. */
  readonly pid: () => number | undefined;
  readonly onLockWait: (wait: LockWait | undefined) => void;
  readonly signal: AbortSignal;
}

/** Whether an error means that nothing answered. Any answer, even a refusal, shows that the server is there. */
const isNoAnswer = (error: unknown): boolean =>
  /^E(TIMEDOUT|HOST|NET|AI_AGAIN)/.test(codeOf(error) ?? '') || messageOf(error) === 'timeout expired';

/** Tells whether the server answers on a second connection, and reports any lock that the first one waits for. */
async function probeServer({ config, parameters }: Connection, timeout: number, watcher: Watcher): Promise<boolean> {
  const limits = { connectionTimeoutMillis: timeout, query_timeout: timeout };
  try {
    const client = await logIn({ ...config, ...limits }, parameters, watcher.signal);
    const hangUp = (): void => void client.end();
    watcher.signal.addEventListener('abort', hangUp);
    try {
      watcher.onLockWait((await client.query<LockWait>(LOCK_WAIT, [watcher.pid()])).rows[0]);
    } finally {
      watcher.signal.removeEventListener('abort', hangUp);
      hangUp();
    }
    return true;
  } catch (error) {
    return !isNoAnswer(error);
  }
}

/**
 * Watches a connection until `signal` aborts. If it is silent because of a lock, that is reported, and if its server
 * has vanished, it is ended. TCP keepalive misses the latter while bytes are unacknowledged, and Node has no
 * `TCP_USER_TIMEOUT`.
 */
export async function watchSilence(connection: Connection, watcher: Watcher): Promise<void> {
  const socket = connection.client.connection.stream;
  if (!(socket instanceof Socket)) return;
  const patience = Number(connection.parameters.tcp_user_timeout ?? 0) || VANISHED_MILLISECONDS;
  let [received, nextCheck] = [socket.bytesRead, 0];
  let unansweredSince: number | undefined;
  while (await sleep(TICK_MILLISECONDS, true, { signal: watcher.signal }).catch(() => false)) {
    const now = performance.now();
    if (socket.bytesRead !== received) {
      received = socket.bytesRead;
      unansweredSince = undefined;
      continue;
    }
    if (now < nextCheck) continue;
    if (await probeServer(connection, Math.min(patience, CHECK_MILLISECONDS), watcher)) {
      nextCheck = now + BETWEEN_CHECKS_MILLISECONDS;
      unansweredSince = undefined;
      continue;
    }
    // Bytes may have arrived during the probe.
    if (socket.bytesRead !== received) continue;
    unansweredSince ??= now;
    if (performance.now() - unansweredSince >= patience) {
      const message = `it has not answered for ${Math.round(patience / 1000)} s`;
      socket.destroy(Object.assign(new Error(message), { code: 'ETIMEDOUT' }));
      return;
    }
  }
}
