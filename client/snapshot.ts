import type { Client } from '@temporalio/client';
import { STATE_QUERY, type WorkflowState } from '../core/run/control';
import { describeRun } from './find-run';

export interface Retry {
  readonly attempt: number;
  readonly cause: string;
}

/** One workflow of a run, at one moment. */
export interface WorkflowSnapshot {
  readonly workflowId: string;
  /** The number of events in the workflow's history. */
  readonly events: number;
  /** The answer to the state query. It is missing for a batch workflow, and when no worker answers. */
  readonly state: WorkflowState | undefined;
  readonly retries: readonly Retry[];
}

const QUERY_MILLISECONDS = 2000;

export interface SnapshotOptions {
  /** How many children of each workflow are looked at. */
  readonly maxChildren?: number;
  /** An earlier snapshot. A query costs the worker a task, so a workflow that has not moved since is not asked again. */
  readonly earlier?: readonly WorkflowSnapshot[];
}

/** Reads a running workflow, followed by its descendants. For a batch of partitions, only the retries are read. */
export async function readSnapshot(
  client: Client,
  workflowId: string,
  options: SnapshotOptions = {},
): Promise<WorkflowSnapshot[]> {
  const soon = <T>(call: () => Promise<T>): Promise<T> => client.withDeadline(Date.now() + QUERY_MILLISECONDS, call);
  const query = (): Promise<WorkflowState | undefined> =>
    soon(() => client.workflow.getHandle(workflowId).query<WorkflowState>(STATE_QUERY)).catch(() => undefined);
  const description = await soon(() => describeRun(client, workflowId));
  if (description?.status.name !== 'RUNNING') return [];
  const { historyLength: events, type } = description;
  const known = options.earlier?.find((old) => old.workflowId === workflowId && old.events === events)?.state;
  const state = type === 'runBatch' ? undefined : (known ?? (await query()));
  const retries = (description.raw.pendingActivities ?? []).flatMap(({ attempt, lastFailure }) =>
    lastFailure ? [{ attempt: attempt ?? 0, cause: lastFailure.message ?? '' }] : [],
  );
  const children = (description.raw.pendingChildren ?? []).flatMap((child) => child.workflowId ?? []);
  const below = children
    .sort()
    .slice(0, options.maxChildren)
    .map((id) => readSnapshot(client, id, options));
  return [{ workflowId, events, state, retries }, ...(await Promise.all(below)).flat()];
}
