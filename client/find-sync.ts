import { parse } from 'node:path';
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Context } from '../core/context';
import { STATE_QUERY } from '../core/run/control';
import { UsageError } from '../core/errors';
import { syncWorkflowId, type SyncActivities, type SyncFigures, type SyncState } from '../core/sync/protocol';
import { assess, type SyncStatus } from '../core/sync/status';
import { storeId } from '../runtime/store/identity';
import { listStartedRuns } from '../runtime/store/started-runs';
import { describeRun } from './find-run';
import { readProgressFromHistory } from './sync-history';

export const QUERY_MILLISECONDS = 2000;

/** A sync's workflow at one moment. */
export interface SyncSnapshot {
  readonly workflowId: string;
  /** Changes whenever the workflow moves. */
  readonly moment: string;
  /** The workflow's own answer, if a worker has given one. */
  readonly state?: SyncState;
  readonly status: SyncStatus;
  /** The workflow of the release that it is making. */
  readonly release?: string;
}

async function findRunningSync(client: Client, workflowId: string): Promise<WorkflowExecutionDescription | undefined> {
  const found = await describeRun(client, workflowId);
  return found?.type === 'runSync' && found.status.name === 'RUNNING' ? found : undefined;
}

/** A query costs the worker a task, so a workflow that has not moved since `earlier` is not asked again. */
export async function readSyncSnapshot(
  client: Client,
  workflowId: string,
  earlier?: SyncSnapshot,
): Promise<SyncSnapshot | undefined> {
  const soon = <T>(call: () => Promise<T>): Promise<T> => client.withDeadline(Date.now() + QUERY_MILLISECONDS, call);
  const found = await soon(() => findRunningSync(client, workflowId));
  if (!found) return undefined;
  const moment = `${found.runId} ${found.historyLength}`;
  const state =
    (earlier?.moment === moment ? earlier.state : undefined) ??
    (await soon(() => client.workflow.getHandle(workflowId).query<SyncState>(STATE_QUERY)).catch(() => undefined));
  function heartbeatOf<T>(activity: keyof SyncActivities): Partial<T> | undefined {
    const pending = found?.raw.pendingActivities?.find(({ activityType }) => activityType?.name === activity);
    const [beat] = pending?.heartbeatDetails?.payloads ?? [];
    return beat && client.options.loadedDataConverter.payloadConverter.fromPayload<Partial<T> | undefined>(beat);
  }
  const [preparing, following] = [heartbeatOf<SyncState>('prepareSync'), heartbeatOf<SyncFigures>('followChanges')];
  // Until it has opened the stream, that activity tells only what the sync's record says.
  const figures = following?.lagSeconds === undefined ? undefined : (following as SyncFigures);
  const known: SyncState = state
    ? { ...state, ...preparing, ...(!figures && following), ...(state.phase === 'paused' && { phase: state.phase }) }
    : { ...(await soon(() => readProgressFromHistory(client, found))), phase: 'failing', hasNoWorker: true };
  return {
    workflowId,
    moment,
    state,
    status: assess(known, figures, Date.now()),
    release: found.raw.pendingChildren?.[0]?.workflowId ?? undefined,
  };
}

/** The running syncs that a name stands for: its own, its workflow's or its spec's. Without one, all that `store` serves. */
export async function findSyncsNamed(client: Client, name: string | undefined, store?: string): Promise<string[]> {
  for (const workflowId of name === undefined ? [] : [name, syncWorkflowId(name)])
    if (await findRunningSync(client, workflowId)) return [workflowId];
  const found = new Set<string>();
  for await (const { workflowId, memo } of client.workflow.list({
    query: 'WorkflowType = "runSync" AND ExecutionStatus = "Running"',
  })) {
    if (name === undefined ? store === undefined || memo?.store === store : memo?.pipeline === parse(name).name)
      found.add(workflowId);
  }
  return [...found].sort();
}

/** The sync that a command means, if it means one. Without a name, an unfinished run comes first, unless a sync began it. */
export async function findSync(
  client: Client,
  context: Context,
  name: string | undefined,
): Promise<string | undefined> {
  const latest = name === undefined ? (await listStartedRuns(context.store)).at(-1) : undefined;
  if (latest) return (await describeRun(client, latest.workflowId))?.parentExecution?.workflowId ?? undefined;
  const found = await findSyncsNamed(client, name, name === undefined ? await context.use(storeId) : undefined);
  if (found.length > 1) throw new UsageError('Several syncs are under way.', `Name one of ${found.join(', ')}.`);
  return found[0];
}
