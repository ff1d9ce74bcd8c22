import { CancellationScope, CancelledFailure, workflowInfo } from '@temporalio/workflow';
import type { RunOutcome, RunRequest } from '../core/run/activities';
import type { Batch, Job } from '../core/run/driver';
import { runPlan } from '../core/run/interpreter';
import { schedulePartitions } from '../core/run/schedule-partitions';
import { withDriver } from './driver';
import { failCleanly, rootCause, startsOver } from './failures';
import { checkRequest } from './request';
import { bookkeeping } from './retry-profiles';
import { Steering } from './steering';

export { runSync } from './sync';

/**
 * Each start-over adds to the history. After this many the run fails, and `centric resume` goes on in a new workflow.
 */
const MAX_STARTS_OVER = 10;

const whateverHappens = <T>(work: () => Promise<T>): Promise<T> => CancellationScope.nonCancellable(work);

/** Runs a whole pipeline. This is the workflow that clients start. */
export function runPipeline(request: RunRequest | undefined): Promise<RunOutcome> {
  const steering = new Steering();
  return failCleanly(async () => {
    checkRequest(request);
    const startedAt = workflowInfo().startTime.toISOString();
    const planned = await whateverHappens(() => bookkeeping(request.pipeline).plan({ ...request, startedAt }));
    let { run } = planned;
    let output: unknown;
    try {
      for (let startsLeft = MAX_STARTS_OVER; ; startsLeft--) {
        try {
          output = await withDriver(steering, (driver) => runPlan({ run, branches: [], plan: planned.plan }, driver));
          break;
        } catch (error) {
          const from = startsOver(error);
          if (from === undefined || !startsLeft || CancellationScope.current().consideredCancelled) throw error;
          const request = { run, from, at: new Date().toISOString() };
          run = await whateverHappens(() => bookkeeping('start over', request.run).startOver(request));
        }
      }
    } catch (error) {
      if (!CancellationScope.current().consideredCancelled)
        throw rootCause(error, workflowInfo().parent ? undefined : run.release);
      await whateverHappens(() => bookkeeping('clean up', run).cleanUp({ run }));
      throw new CancelledFailure('Cancelled, and cleaned up');
    }
    return { ...(await whateverHappens(() => bookkeeping('write the report', run).report({ run }))), output };
  });
}

/** Runs the body of a for-each on one item. */
export function runBranch(job: Job): Promise<unknown> {
  return failCleanly(() => withDriver(new Steering(), (driver) => runPlan(job, driver)));
}

/** Runs a share of the partitions of a processor that has many. */
export function runBatch(batch: Batch): Promise<number> {
  return failCleanly(() => withDriver(new Steering(), (driver) => schedulePartitions(batch, driver).done));
}
