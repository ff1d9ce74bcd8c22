import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { failOnServerLoss } from '../dev/server-loss';

const CLEAN_UP_MILLISECONDS = 5000;
const PRINT_MILLISECONDS = 500;

/**
 * Like `failOnServerLoss`, but it ends the process if `work` is slow to stop. A worker would spend most of a minute on
 * reporting its tasks to a Temporal that is gone, while a supervisor could already have started the command again.
 */
export function exitOnServerLoss(
  signal: AbortSignal,
  work: Parameters<typeof failOnServerLoss<void>>[1],
): Promise<void> {
  async function giveUp(stopping: AbortSignal): Promise<void> {
    await once(stopping, 'abort');
    // After Ctrl-C the tasks under way keep their time to finish.
    if (signal.aborted) return new Promise(() => undefined);
    await sleep(CLEAN_UP_MILLISECONDS, undefined, { ref: false });
    setTimeout(() => process.exit(), PRINT_MILLISECONDS).unref();
  }
  return failOnServerLoss(signal, (stopping, watchServers) =>
    Promise.race([work(stopping, watchServers), giveUp(stopping)]),
  );
}
