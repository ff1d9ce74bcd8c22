import { ApplicationFailure, isCancellation, TemporalFailure } from '@temporalio/workflow';
import { CentricError } from '../core/errors';

/**
 * Fails the workflow with the root cause, so that the UI shows what to do rather than "Activity task failed".
 * It also converts the interpreter's errors: anything but a Temporal failure would hang the run.
 */
export async function failingCleanly<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof CentricError) throw ApplicationFailure.nonRetryable(error.message, error.kind);
    if (isCancellation(error)) throw error;
    let cause = error;
    while (cause instanceof TemporalFailure && !(cause instanceof ApplicationFailure)) cause = cause.cause;
    throw cause instanceof ApplicationFailure ? cause : error;
  }
}
