import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@elastic/elasticsearch';
import type { Task } from '../../../core/context';
import { ifAvailable } from '../client/errors';

const LIMIT_MILLISECONDS = 10 * 60_000;
const POLL_MILLISECONDS = 500;

/** Whether a replica is being copied or is waiting for its turn. A replica that no node may take does not count. */
async function isCopying(client: Client, index: string): Promise<boolean> {
  const health = await ifAvailable(client.cluster.health({ index, level: 'shards' }));
  if (!health) return false;
  if (health.initializing_shards) return true;
  for (const [shard, copies] of Object.entries(health.indices?.[index]?.shards ?? {})) {
    if (!copies.unassigned_shards || copies.active_shards >= health.number_of_data_nodes) continue;
    const explained = await ifAvailable(
      client.cluster.allocationExplain({ index, shard: Number(shard), primary: false }),
    );
    if (explained?.can_allocate !== 'no') return true;
  }
  return false;
}

/** Waits for an index's replicas, so that readers are not moved to an index that one failed node would take down. */
export async function awaitReplicas(
  client: Client,
  index: string,
  task: Pick<Task, 'signal' | 'warn'>,
  limit = LIMIT_MILLISECONDS,
): Promise<void> {
  const deadline = Date.now() + limit;
  while (await isCopying(client, index)) {
    if (Date.now() >= deadline) {
      task.warn('indices whose replicas were not ready in time', index);
      return;
    }
    await sleep(POLL_MILLISECONDS, undefined, { signal: task.signal });
  }
}
