// The syncs that one process answers for, in its health check and its metrics.
import type { Client } from '@temporalio/client';
import { messageOf } from '../core/errors';
import { syncNameOf, syncWorkflowId } from '../core/sync/protocol';
import { assess } from '../core/sync/status';
import type { SyncBoard, SyncStatuses } from '../runtime/sync-board';
import { QUERY_MILLISECONDS, readSyncSnapshot, type SyncSnapshot } from './find-sync';

/** Listing workflows costs Temporal more than describing one, and a new sync is rare. */
const LIST_MILLISECONDS = 5000;

export type Served = { readonly name: string } | { readonly taskQueue: string };

async function listSyncsOn(client: Client, taskQueue: string): Promise<string[]> {
  const query = `WorkflowType = "runSync" AND ExecutionStatus = "Running" AND TaskQueue = ${JSON.stringify(taskQueue)}`;
  const names: string[] = [];
  for await (const { workflowId } of client.workflow.list({ query })) names.push(syncNameOf(workflowId));
  return names;
}

/** Gives a function that tells how one sync stands, or each sync of a task queue. */
export function lookUpSyncs(client: Client, board: SyncBoard, served: Served): () => Promise<SyncStatuses> {
  const snapshots = new Map<string, SyncSnapshot | undefined>();
  let names = 'name' in served ? [served.name] : [];
  let listedAt = 0;

  async function list(taskQueue: string): Promise<void> {
    if (Date.now() - listedAt < LIST_MILLISECONDS) return;
    try {
      names = await client.withDeadline(Date.now() + QUERY_MILLISECONDS, () => listSyncsOn(client, taskQueue));
      listedAt = Date.now();
    } catch (error) {
      // If some syncs are known, go on: the status of each will report that Temporal does not answer.
      if (!names.length) throw error;
    }
  }

  async function readStatus(name: string): Promise<SyncStatuses> {
    const own = board.following(name);
    const earlier = snapshots.get(name);
    if (own) {
      snapshots.set(name, { workflowId: syncWorkflowId(name), moment: '', status: own });
      return [[name, own]];
    }
    try {
      const snapshot = await readSyncSnapshot(client, syncWorkflowId(name), earlier);
      snapshots.set(name, snapshot);
      return snapshot ? [[name, snapshot.status]] : [];
    } catch (error) {
      const { currentAt, rejects } = earlier?.status ?? {};
      const reason = `Temporal does not answer (${messageOf(error)}).`;
      return [[name, assess({ phase: 'failing', reason, currentAt, rejects }, undefined, Date.now())]];
    }
  }

  return async () => {
    if ('taskQueue' in served) await list(served.taskQueue);
    return (await Promise.all(names.map(readStatus))).flat();
  };
}
