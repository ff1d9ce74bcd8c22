// Without a worker no query is answered, and the lag of a sync has to be read from its history.
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Payload } from '@temporalio/common';
import { isObject } from '../core/collections';
import type { SyncProgress } from '../core/sync/protocol';

/** Reads the latest progress that an activity reported, or that the workflow carried over from its last execution. */
export async function readProgressFromHistory(
  client: Client,
  { workflowId, runId, startTime }: WorkflowExecutionDescription,
): Promise<SyncProgress> {
  const { events } = await client.workflow.getHandle(workflowId, runId).fetchHistory();
  const payloads = (events ?? []).flatMap((event): Payload[] => {
    const { failure } = event.activityTaskFailedEventAttributes ?? event.activityTaskTimedOutEventAttributes ?? {};
    const told =
      failure?.applicationFailureInfo?.details ??
      failure?.timeoutFailureInfo?.lastHeartbeatDetails ??
      event.activityTaskCanceledEventAttributes?.details ??
      event.activityTaskCompletedEventAttributes?.result ??
      event.workflowExecutionStartedEventAttributes?.input;
    return told?.payloads ?? [];
  });
  for (const payload of payloads.reverse()) {
    const value = client.options.loadedDataConverter.payloadConverter.fromPayload<unknown>(payload);
    const { currentAt, rejects }: SyncProgress = (isObject(value) && (value.progress ?? value)) || {};
    if (currentAt !== undefined) return { currentAt, rejects };
  }
  return { currentAt: startTime.getTime() };
}
