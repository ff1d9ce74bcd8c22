import { ApplicationFailure, workflowInfo } from '@temporalio/workflow';
import type { RunOutcome, RunRequest } from '../core/activities';
import type { Batch, Job } from '../core/driver';
import { runPlan } from '../core/interpreter';
import { schedulePartitions } from '../core/schedule-partitions';
import { temporalDriver } from './driver';
import { failingCleanly } from './failures';
import { bookkeeping } from './retry-profiles';

/** Runs a whole pipeline. This is the workflow that clients start. */
export function runPipeline(request: RunRequest | undefined): Promise<RunOutcome> {
  return failingCleanly(async () => {
    if (typeof request?.pipeline !== 'string') {
      const message = 'The input names no pipeline. It looks like {"pipeline": "NAME", "settings": {}}.';
      throw ApplicationFailure.nonRetryable(message, 'usage');
    }
    const startedAt = workflowInfo().startTime.toISOString();
    const { run, plan } = await bookkeeping(`plan ${request.pipeline}`).plan({ ...request, startedAt });
    const output = await runPlan({ run, branches: [], plan }, temporalDriver());
    return { ...(await bookkeeping('write the report').report({ run })), output };
  });
}

/** Runs the body of a for-each on one item. */
export function runBranch(job: Job): Promise<unknown> {
  return failingCleanly(() => runPlan(job, temporalDriver()));
}

/** Runs a share of the partitions of a processor that has many. */
export async function runBatch(batch: Batch): Promise<void> {
  await failingCleanly(() => schedulePartitions(batch, temporalDriver()).done);
}
