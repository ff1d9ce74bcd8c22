import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import { startedRuns, type StartedRun } from '../../connectors/store/started-runs';
import type { Store } from '../../core/context';
import { UsageError } from '../../core/errors';

export const RUN_OPERAND = { '[run]': 'its workflow id or its release (default: the latest that is unfinished)' };

export async function findStarted(store: Store, name: string | undefined): Promise<StartedRun | undefined> {
  return (await startedRuns(store)).findLast(
    ({ run, workflowId }) => name === undefined || [workflowId, run.release, run.id].includes(name),
  );
}

export async function pipelineOfRun(name: string | undefined, store: () => Promise<Store>): Promise<string[]> {
  const locator = (await findStarted(await store(), name))?.locator;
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

export const isRunning = async (client: Client, workflowId: string): Promise<boolean> =>
  (await describeRun(client, workflowId))?.status.name === 'RUNNING';

export function noSuchRun(name: string | undefined): UsageError {
  return new UsageError(
    name === undefined ? 'No run is unfinished.' : `No unfinished run is called ${name}.`,
    '"centric status" lists the runs.',
  );
}

/** A client that does not share the workers' store can still name a run by its workflow id. */
export async function runningId(client: Client, store: Store, name: string | undefined): Promise<string> {
  const candidates = (await startedRuns(store)).filter(
    ({ run, workflowId }) => name === undefined || [workflowId, run.release, run.id].includes(name),
  );
  for (const id of [
    ...candidates.map(({ workflowId }) => workflowId).reverse(),
    ...(name === undefined ? [] : [name]),
  ]) {
    if (await isRunning(client, id)) return id;
  }
  throw noSuchRun(name);
}
