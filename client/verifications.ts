// Ends the verifications that nobody will go on with, and removes what they left in the store.
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Store } from '../core/context';
import { UsageError } from '../core/errors';
import { runFolder } from '../core/pipeline/plan';
import { forgetRun, listStartedVerifications, type StartedRun } from '../runtime/store/started-runs';
import { removeComparisonsBefore } from '../sync/verify/results';
import { describeRun } from './find-run';

/** After a break this long, what a verification has found so far is too old to be reported as new. */
const ABANDONED_MILLISECONDS = 3_600_000;
/** A verification of another Temporal service cannot be looked up, so it counts as running until it is this old. */
const UNKNOWN_MILLISECONDS = 30 * 86_400_000;

/** Whether the workflow, one of its activities or one of its children has shown a sign of life since `time`. */
async function hasWorkedSince(client: Client, workflow: WorkflowExecutionDescription, time: number): Promise<boolean> {
  const { workflowId, runId, raw } = workflow;
  const { history } = await client.workflowService.getWorkflowExecutionHistoryReverse({
    namespace: client.options.namespace,
    execution: { workflowId, runId },
    maximumPageSize: 1,
  });
  const heartbeats = (raw.pendingActivities ?? []).map(({ lastHeartbeatTime }) => lastHeartbeatTime);
  const moments = [history?.events?.[0]?.eventTime, ...heartbeats];
  if (moments.some((moment) => 1000 * Number(moment?.seconds ?? 0) >= time)) return true;
  for (const pending of raw.pendingChildren ?? []) {
    const child = await describeRun(client, pending.workflowId ?? '');
    if (child && (await hasWorkedSince(client, child, time))) return true;
  }
  return false;
}

async function isOfAnotherService(client: Client, { namespaceId }: StartedRun): Promise<boolean> {
  const { namespaceInfo } = await client.workflowService.describeNamespace({ namespace: client.options.namespace });
  return namespaceId !== namespaceInfo?.id;
}

/** Removes the verifications of this store that have failed or were abandoned, and the results of earlier ones. */
export async function pruneVerifications(client: Client, store: Store): Promise<void> {
  const abandonedAt = Date.now() - ABANDONED_MILLISECONDS;
  for (const started of await listStartedVerifications(store)) {
    const workflow = await describeRun(client, started.workflowId);
    if (workflow?.status.name === 'RUNNING') {
      if (await hasWorkedSince(client, workflow, abandonedAt)) continue;
      // A cancellation would need a worker, and a verification has nothing to undo.
      await client.workflow.getHandle(workflow.workflowId, workflow.runId).terminate('Abandoned');
    }
    const isRecent = Date.now() - Date.parse(started.at) < UNKNOWN_MILLISECONDS;
    if (!workflow && isRecent && (await isOfAnotherService(client, started))) continue;
    await forgetRun(store, started.run.id);
  }
  await removeComparisonsBefore(store, abandonedAt);
}

/** Ends one verification, whether or not it has a worker. */
export async function cancelVerification(client: Client, store: Store, workflowId: string): Promise<void> {
  if ((await describeRun(client, workflowId))?.status.name !== 'RUNNING')
    throw new UsageError(`No verification ${workflowId} is under way.`, '"centric status" lists those that are.');
  await client.workflow.getHandle(workflowId).terminate('Cancelled');
  // Its note stays until the next pruning, which then removes what a task that was under way has still written.
  for (const started of await listStartedVerifications(store))
    if (started.workflowId === workflowId) await store.remove(runFolder(started.run));
}
