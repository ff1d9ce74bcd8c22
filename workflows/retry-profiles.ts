import { ActivityCancellationType, proxyActivities } from '@temporalio/workflow';
import type { Activities } from '../core/run/activities';
import type { Run } from '../core/pipeline/plan';

/**
 * Activities for the parts of processors. Their retries ride out an outage of about five minutes, and a dead worker is
 * noticed by its missing heartbeats.
 */
export function work(run: Run, summary: string): Activities {
  return proxyActivities<Activities>({
    summary,
    // Otherwise the worker that runs the workflow is handed every task, while the others idle.
    allowEagerDispatch: false,
    // Temporal requires a timeout, so this one is too long ever to matter.
    startToCloseTimeout: '3650 days',
    heartbeatTimeout: run.heartbeatSeconds * 1000,
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    retry: { initialInterval: '1 second', maximumInterval: '30 seconds', maximumAttempts: 15 },
  });
}

/** Activities for planning, reporting and cleaning up. */
export function bookkeeping(summary: string, run?: Run): Activities {
  return proxyActivities<Activities>({
    summary,
    startToCloseTimeout: '30 minutes',
    heartbeatTimeout: (run?.heartbeatSeconds ?? 20) * 1000,
    retry: { initialInterval: '1 second', maximumInterval: '10 seconds', maximumAttempts: 10 },
  });
}
