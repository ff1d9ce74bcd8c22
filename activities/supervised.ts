import { activityInfo, heartbeat } from '@temporalio/activity';
import type { Context } from '../core/context';
import { toFailure } from './failures';

/**
 * Heartbeats are few, since Temporal Cloud bills each and the progress display needs none. With three to a timeout, the
 * worker may stall for two thirds of it, and learns of a cancellation within a third.
 */
const HEARTBEATS_PER_TIMEOUT = 3;

/** Heartbeats while `work` lasts, with what `details` gives, and turns its error into a failure that is safe in a history. */
export async function supervise<T>(
  where: string,
  context: Context,
  work: () => Promise<T>,
  details?: () => unknown,
): Promise<T> {
  const { heartbeatTimeoutMs } = activityInfo();
  const beat = (): void => heartbeat(details?.());
  const pulse = heartbeatTimeoutMs ? setInterval(beat, heartbeatTimeoutMs / HEARTBEATS_PER_TIMEOUT) : undefined;
  try {
    return await work();
  } catch (error) {
    throw await toFailure(error, where, context);
  } finally {
    clearInterval(pulse);
  }
}
