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
  /**
   * Identifies the point that the workflow's history has reached, so that an unchanged workflow is not queried again.
   */
  readonly moment: string;
  /** The workflow's answer to the state query. It is missing if no worker answered. */
  readonly state?: SyncState;
  readonly status: SyncStatus;
  /** The workflow id of the release that the sync is making, if any. */
  readonly release?: string;
}

async function findRunningSync(client: Client, workflowId: string): Promise<WorkflowExecutionDescription | undefined> {
  const found = await describeRun(client, workflowId);
  return found?.type === 'runSync' && found.status.name === 'RUNNING' ? found : undefined;
}

/** Reads a sync's status. A query costs the worker a task, so a workflow unchanged since `earlier` is not queried. */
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
  // Until `followChanges` has opened the stream, its heartbeat holds only the stored state, and no live figures.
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

/**
 * Finds the workflow ids of running syncs by the name of a sync, a workflow or a spec. Without a name, it finds all
 * that use `store`.
 */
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

/**
 * Finds the sync that a command refers to, if any. Without a name, the command refers to the latest unfinished run, if
 * there is one, and so to a sync only if that sync started the run.
 */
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
