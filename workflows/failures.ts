import { ApplicationFailure, isCancellation, TemporalFailure } from '@temporalio/workflow';
import { CentricError } from '../core/errors';

/**
 * The root cause, so that the UI shows what to do rather than "Activity task failed". It also converts the
 * interpreter's errors: anything but a Temporal failure would hang the run.
 */
export function rootCause(error: unknown, advice = ''): unknown {
  if (error instanceof CentricError) return ApplicationFailure.nonRetryable(error.message, error.kind);
  if (isCancellation(error)) return error;
  let cause = error;
  while (cause instanceof TemporalFailure && !(cause instanceof ApplicationFailure)) cause = cause.cause;
  if (!(cause instanceof ApplicationFailure)) return error;
  if (!advice || cause.type === 'usage') return cause;
  const failure = ApplicationFailure.nonRetryable(`${cause.message}\n${advice}`, cause.type, ...(cause.details ?? []));
  // It would only show these lines.
  failure.stack = '';
  return failure;
}

export async function failingCleanly<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw rootCause(error);
  }
}
