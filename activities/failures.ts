import { randomUUID } from 'node:crypto';
import { activityInfo, cancellationSignal } from '@temporalio/activity';
import { ApplicationFailure, CancelledFailure } from '@temporalio/common';
import type { FailureDetails } from '../core/run/activities';
import type { Context } from '../core/context';
import { ThreadFault, toFault } from '../core/errors';

/**
 * An unexpected error gets a few attempts: a bug fails the same way every time, but the trouble may also be passing.
 */
const ATTEMPTS_AT_THE_UNEXPECTED = 3;

async function keepDetail({ store }: Context, detail: string | undefined): Promise<string | undefined> {
  if (detail === undefined) return undefined;
  const key = `faults/${randomUUID().slice(0, 13)}.txt`;
  return store.create(key, detail).then(
    () => key,
    () => undefined,
  );
}

/** Turns any error into a failure that is safe in a history, and that Temporal retries only if that can help. */
export async function toFailure(error: unknown, where: string, context: Context): Promise<Error> {
  if (cancellationSignal().aborted) {
    const reason: unknown = cancellationSignal().reason;
    return reason instanceof CancelledFailure ? reason : new CancelledFailure('Cancelled');
  }
  const { kind, message, detail, retryAfterSeconds, isFinal, startsOver, gate } =
    error instanceof ThreadFault ? error.fault : toFault(error);
  const { attempt, retryPolicy } = activityInfo();
  const retry = kind === 'transient' || (kind === 'unexpected' && attempt < ATTEMPTS_AT_THE_UNEXPECTED);
  const detailKey = await keepDetail(context, detail);
  const details: FailureDetails = { detailKey, isFinal, startsOver, gate };
  const text = `${where}: ${message}${detailKey ? ` Details: ${context.store.locate(detailKey)}` : ''}`;
  if (retry && attempt !== retryPolicy?.maximumAttempts) context.log.warn({ attempt }, text);
  const failure = ApplicationFailure.create({
    message: text,
    type: kind,
    nonRetryable: !retry,
    nextRetryDelay: retryAfterSeconds && Math.ceil(retryAfterSeconds * 1000),
    details: [details],
  });
  // The stack would point at this function, not at the cause.
  failure.stack = '';
  return failure;
}
