import { ActivityCancellationType, proxyActivities } from '@temporalio/workflow';
import type { Activities } from '../core/run/activities';
import type { Run } from '../core/pipeline/plan';

/** For the parts of processors: rides out an outage of about five minutes. Heartbeats, not the timeout, find a dead worker. */
export function work(run: Run, summary: string): Activities {
  return proxyActivities<Activities>({
    summary,
    // Otherwise the worker that runs the workflow is handed every task, while the others idle.
    allowEagerDispatch: false,
    // Temporal requires a limit.
    startToCloseTimeout: '3650 days',
    heartbeatTimeout: run.heartbeatSeconds * 1000,
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    retry: { initialInterval: '1 second', maximumInterval: '30 seconds', maximumAttempts: 15 },
  });
}

/** For planning, reporting and cleaning up. */
export function bookkeeping(summary: string, run?: Run): Activities {
  return proxyActivities<Activities>({
    summary,
    startToCloseTimeout: '30 minutes',
    heartbeatTimeout: (run?.heartbeatSeconds ?? 20) * 1000,
    retry: { initialInterval: '1 second', maximumInterval: '10 seconds', maximumAttempts: 10 },
  });
}
