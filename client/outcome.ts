import { setTimeout as sleep } from 'node:timers/promises';
import { ApplicationFailure, CancelledFailure, ServiceError, WorkflowFailedError } from '@temporalio/client';
import type { FailureDetails, RunOutcome } from '../core/run/activities';
import type { Logger, Store } from '../core/context';
import { messageOf, TerminalError, UsageError } from '../core/errors';
import type { RunHandle } from './start-run';
import type { TemporalService } from './temporal';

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
  const message = detail === undefined ? cause.message : cause.message.replace(/ Details: [^\n]*/, '');
  return new (cause.type === 'usage' ? UsageError : TerminalError)(message, '', { detail, cause });
}

/** Waits for a run to end, also while Temporal is down: the run does not depend on this client. */
export async function awaitOutcome(
  handle: RunHandle,
  { client, address }: TemporalService,
  log: Logger,
  signal: AbortSignal,
): Promise<RunOutcome> {
  for (;;) {
    try {
      return await client.withAbortSignal(signal, () => handle.result());
    } catch (error) {
      if (signal.aborted || !(error instanceof ServiceError)) throw error;
      log.warn({ address }, `Temporal at ${address} does not answer. The run goes on when it is back.`);
      await sleep(2000, undefined, { signal });
    }
  }
}
