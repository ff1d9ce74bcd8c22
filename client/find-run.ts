import type { Client, WorkflowExecutionDescription, WorkflowHandle } from '@temporalio/client';
import { runIdSuffix } from '../activities/planning';
import { listStartedRuns, type StartedRun } from '../runtime/store/started-runs';
import type { RunRequest } from '../core/run/activities';
import type { Store } from '../core/context';
import { UsageError } from '../core/errors';

export const RUN_OPERAND = {
  '[run]': 'its id, its workflow id or its release, or the name of a sync (default: the latest that is unfinished)',
};

/** A run as the store and Temporal know it. At least one of them does. */
export interface FoundRun {
  readonly workflowId: string;
  /**
   * The store's record of the run. It is missing until a worker has planned the run, or if workers use another store.
   */
  readonly started?: StartedRun;
  /** The run's workflow, if it is running. The handle never refers to a later execution with the same workflow id. */
  readonly running?: WorkflowHandle;
}

/** Lists the started runs that match a name, latest first. */
async function listRunsNamed(store: Store, name: string | undefined): Promise<StartedRun[]> {
  return (await listStartedRuns(store))
    .filter(({ run, workflowId }) => name === undefined || [workflowId, run.release, run.id].includes(name))
    .reverse();
}

export async function findPipelineOfRun(name: string | undefined, store: () => Promise<Store>): Promise<string[]> {
  const locator = (await listRunsNamed(await store(), name))[0]?.locator;
  return locator === undefined ? [] : [locator];
}

export async function describeRun(
  client: Client,
  workflowId: string,
): Promise<WorkflowExecutionDescription | undefined> {
  try {
    return await client.workflow.getHandle(workflowId).describe();
  } catch (error) {
    if ((error as Error).name === 'WorkflowNotFoundError') return undefined;
    throw error;
  }
}

/**
 * Whether a workflow execution belongs to this run. Runs with the same --release share a workflow id, so only the
 * execution's first event can tell.
 */
export async function worksOn(
  client: Client,
  { workflowId, runId }: WorkflowExecutionDescription,
  { run }: StartedRun,
): Promise<boolean> {
  const { history } = await client.workflowService.getWorkflowExecutionHistory({
    namespace: client.options.namespace,
    execution: { workflowId, runId },
    maximumPageSize: 1,
  });
  const start = history?.events?.[0]?.workflowExecutionStartedEventAttributes;
  const [input] = start?.input?.payloads ?? [];
  const request =
    input && client.options.loadedDataConverter.payloadConverter.fromPayload<RunRequest | undefined>(input);
  if (request?.resume) return request.resume.runId === run.id;
  // Resetting a workflow gives it a new run id, so the original one is compared too.
  return [runId, start?.originalExecutionRunId].some((id) => id && run.id.endsWith(runIdSuffix(id)));
}

function noSuchRun(name: string | undefined): UsageError {
  return new UsageError(
    name === undefined ? 'No run is unfinished.' : `No unfinished run is called ${name}.`,
    '"centric status" lists the runs.',
  );
}

/**
 * Finds the runs that match a name, latest first. A run's id matches only that run. Any other name may also match a
 * workflow that is not planned yet.
 */
async function* findRunsNamed(
  client: Client,
  store: Store,
  name: string | undefined,
): AsyncIterable<FoundRun, void, void> {
  const noted = await listRunsNamed(store, name);
  for (const workflowId of new Set([
    ...noted.map((started) => started.workflowId),
    ...(name === undefined ? [] : [name]),
  ])) {
    const latest = await describeRun(client, workflowId);
    const sharing = noted.filter((started) => started.workflowId === workflowId);
    if (latest?.status.name === 'RUNNING') {
      const running = client.workflow.getHandle(workflowId, latest.runId);
      for (const started of sharing)
        if (await worksOn(client, latest, started)) return yield { workflowId, started, running };
      if (!sharing.some(({ run }) => run.id === name)) return yield { workflowId, running };
    }
    if (sharing[0]) yield { workflowId, started: sharing[0] };
  }
}

/** The latest run of that name, under way or failed. */
export async function findRun(client: Client, store: Store, name: string | undefined): Promise<FoundRun> {
  for await (const found of findRunsNamed(client, store, name)) return found;
  throw noSuchRun(name);
}

export async function findRunning(client: Client, store: Store, name: string | undefined): Promise<WorkflowHandle> {
  let hasStopped = false;
  for await (const { running } of findRunsNamed(client, store, name)) {
    if (running) return running;
    hasStopped = true;
  }
  if (!hasStopped || name === undefined) throw noSuchRun(name);
  throw new UsageError(`The run ${name} is not under way.`, `"centric resume ${name}" goes on with it.`);
}
