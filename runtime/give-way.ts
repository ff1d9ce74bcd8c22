// A reader lets go of a database whenever a migration needs it. That is no failure, so it uses up no attempt.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Task } from '../core/context';
import { TransientError } from '../core/errors';

const FIRST_PAUSE_MILLISECONDS = 500;
const LONGEST_PAUSE_MILLISECONDS = 15_000;

/** A read has ended early because its tables are being changed. */
export class GaveWay extends TransientError {}

/** A lock could not be taken in the time that one attempt waits for it. */
export class StillLocked extends TransientError {}

/**
 * Runs `work` again for as long as it gives way. Once it has given way, it also retries while the tables are still
 * locked, however long the migration takes.
 */
export async function retryAfterGivingWay<T>(
  { context, signal }: Pick<Task, 'context' | 'signal'>,
  work: () => Promise<T>,
): Promise<T> {
  for (let retries = 0; ; retries++) {
    try {
      return await work();
    } catch (error) {
      const triesAgain = error instanceof GaveWay || (error instanceof StillLocked && retries > 0);
      if (!triesAgain || signal.aborted) throw error;
      context.log.warn({}, `${error.problem} The read starts again.`);
    }
    await sleep(Math.min(FIRST_PAUSE_MILLISECONDS * 2 ** retries, LONGEST_PAUSE_MILLISECONDS), undefined, { signal });
  }
}
