import type { TemporalService } from '../../client/temporal';

/** A live worker polls at least once a minute, while Temporal goes on listing a dead one for five minutes. */
const STALE_SECONDS = 90;

/** Whether a worker has lately asked the queue for workflow tasks. */
export async function isPolled({ client, namespace }: TemporalService, name: string): Promise<boolean> {
  const { pollers } = await client.workflowService.describeTaskQueue({
    namespace,
    taskQueue: { name },
  });
  return pollers.some(({ lastAccessTime }) => Date.now() / 1000 - Number(lastAccessTime?.seconds) < STALE_SECONDS);
}
