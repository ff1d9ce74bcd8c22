import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../core/errors';

interface LockOptions {
  readonly signal?: AbortSignal;
  /** Called once if another process holds the lock. */
  readonly onWait?: () => void;
}

/** The lock of a process that was killed is taken over after this long. */
const STALE_MS = 10_000;

/** Runs `work` while no other process does under the same `path`. */
export async function runExclusively<T>(
  path: string,
  { signal, onWait }: LockOptions,
  work: () => Promise<T>,
): Promise<T> {
  const { lock } = await import('proper-lockfile');
  for (let attempt = 0; ; attempt++) {
    signal?.throwIfAborted();
    // `onCompromised` is a no-op, since by default a lock that goes stale, as when the machine sleeps, crashes its
    // holder.
    const unlock = await lock(path, {
      realpath: false,
      stale: STALE_MS,
      update: 1000,
      onCompromised: () => undefined,
    }).catch((error: unknown) => {
      if (codeOf(error) !== 'ELOCKED') throw error;
    });
    if (unlock) return work().finally(() => unlock().catch(() => undefined));
    if (attempt === 0) onWait?.();
    await sleep(20);
  }
}
