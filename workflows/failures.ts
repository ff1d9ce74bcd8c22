import {
  ApplicationFailure,
  CancelledFailure,
  isCancellation,
  TemporalFailure,
  TimeoutFailure,
} from '@temporalio/workflow';
import type { FailureDetails } from '../core/run/activities';
import { CentricError } from '../core/errors';
import type { SyncProgress } from '../core/sync/protocol';

function adviceFor({ type, message, details }: ApplicationFailure, release: string): string | undefined {
  if ((details?.[0] as FailureDetails | undefined)?.isFinal) return `"centric cancel ${release}" removes what is left.`;
  // Where the error already says how to resume, a plain resume would only fail again.
  if (type === 'usage' || message.includes('centric resume')) return undefined;
  return `Finished work is kept: "centric resume ${release}" goes on.`;
}

function applicationFailureIn(error: unknown): ApplicationFailure | undefined {
  let cause = error;
  while (cause instanceof TemporalFailure && !(cause instanceof ApplicationFailure)) cause = cause.cause;
  return cause instanceof ApplicationFailure ? cause : undefined;
}

/** The id of the processor from which the failure asks to start over, if it does. */
export const startsOver = (error: unknown): string | undefined =>
  (applicationFailureIn(error)?.details?.[0] as FailureDetails | undefined)?.startsOver;

/** What a limit such as --max-drop has found, if that is the failure. */
export const gateIn = (error: unknown): string | undefined =>
  (applicationFailureIn(error)?.details?.[0] as FailureDetails | undefined)?.gate;

/** How far a sync's activity had come when it failed, was cancelled or timed out. */
export function progressAt(error: unknown): SyncProgress | undefined {
  if (error instanceof TimeoutFailure) return error.lastHeartbeatDetails as SyncProgress | undefined;
  if (error instanceof ApplicationFailure || error instanceof CancelledFailure)
    return error.details?.[1] as SyncProgress | undefined;
  return error instanceof TemporalFailure ? progressAt(error.cause) : undefined;
}

/**
 * Finds the root cause, so that the UI shows what to do rather than "Activity task failed". It also converts the
 * interpreter's errors, since anything but a Temporal failure would hang the run. Given the release, it adds advice on
 * how to go on.
 */
export function rootCause(error: unknown, release?: string): unknown {
  if (error instanceof CentricError) return ApplicationFailure.nonRetryable(error.message, error.kind);
  if (isCancellation(error)) return error;
  const cause = applicationFailureIn(error);
  if (!cause) return error;
  const advice = release && adviceFor(cause, release);
  if (!advice) return cause;
  const failure = ApplicationFailure.nonRetryable(`${cause.message}\n${advice}`, cause.type, ...(cause.details ?? []));
  // The stack would point at this function, not at the cause.
  failure.stack = '';
  return failure;
}

export async function failCleanly<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw rootCause(error);
  }
}
