import type { Client } from '@temporalio/client';
import { STATE_QUERY, type WorkflowState } from '../../core/control';
import { describeRun } from './find-run';

export interface Retry {
  readonly attempt: number;
  readonly cause: string;
}

/** One workflow of a run, at one moment. */
export interface WorkflowSnapshot {
  readonly workflowId: string;
  /** Missing when no worker answers. */
  readonly state: WorkflowState | undefined;
  readonly retries: readonly Retry[];
}

const QUERY_MILLISECONDS = 2000;

/** A workflow that is under way, and then its children. Those that hold a batch of partitions show only their retries. */
export async function snapshotOf(client: Client, workflowId: string): Promise<WorkflowSnapshot[]> {
  const query = (): Promise<WorkflowState> => client.workflow.getHandle(workflowId).query<WorkflowState>(STATE_QUERY);
  const [description, state] = await Promise.all([
    describeRun(client, workflowId),
    client.withDeadline(Date.now() + QUERY_MILLISECONDS, query).catch(() => undefined),
  ]);
  if (description?.status.name !== 'RUNNING') return [];
  const retries = (description.raw.pendingActivities ?? []).flatMap(({ attempt, lastFailure }) =>
    lastFailure ? [{ attempt: attempt ?? 0, cause: lastFailure.message ?? '' }] : [],
  );
  const children = (description.raw.pendingChildren ?? []).flatMap((child) => child.workflowId ?? []);
  return [{ workflowId, state, retries }, ...(await Promise.all(children.map((id) => snapshotOf(client, id)))).flat()];
}
