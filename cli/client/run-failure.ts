import { ApplicationFailure, CancelledFailure, WorkflowFailedError } from '@temporalio/client';
import type { FailureDetails } from '../../activities/failures';
import type { Store } from '../../core/context';
import { messageOf, TerminalError, UsageError } from '../../core/errors';

/** Turns a failed workflow into one of our errors, with the detail that was kept out of its history. */
export async function explainFailure(error: unknown, store: Store): Promise<unknown> {
  if (!(error instanceof WorkflowFailedError)) return error;
  const { cause } = error;
  if (cause instanceof CancelledFailure)
    return new TerminalError('The run was cancelled.', 'Start a new one when you need it.');
  if (!(cause instanceof ApplicationFailure)) {
    const reasons = [cause ?? error, cause?.cause].filter(Boolean).map(messageOf).join(': ');
    return new TerminalError(`The run ended early (${reasons}).`, 'Its history in the Temporal UI shows where.', {
      cause,
    });
  }
  const { detailKey } = (cause.details?.[0] ?? {}) as FailureDetails;
  const detail = detailKey === undefined ? undefined : await store.read(detailKey);
  // The pointer to the detail is of no use to someone who is shown the detail.
  const message = detail === undefined ? cause.message : cause.message.replace(/ Details: [^\n]*$/, '');
  return new (cause.type === 'usage' ? UsageError : TerminalError)(message, '', { detail, cause });
}
