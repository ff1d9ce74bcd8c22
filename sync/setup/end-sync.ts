import { deleteAbandoned, detachIndices } from '../rebuild/begin';
import { removeStoredRejects } from '../rejects/reject-list';
import type { SyncSession } from '../session';

/**
 * Has the source drop the log that it keeps, and leaves the indices as they are. With `wholly`, the source's set-up is
 * undone too. Tells whether there was a sync.
 */
export async function endSync(session: SyncSession, options?: { wholly: boolean }): Promise<boolean> {
  const { specs, destination, changeLog, checkpointer } = session;
  const { record } = checkpointer;
  const existed = record !== undefined || (await changeLog.backlog(Infinity)) !== undefined;
  await detachIndices(session);
  await changeLog.drop(record?.reader);
  await deleteAbandoned(session);
  for (const { index: type } of specs) for (const index of await destination.findLive(type)) await index.rejects.drop();
  await checkpointer.remove();
  await removeStoredRejects(session);
  if (options?.wholly) await changeLog.drop(record?.reader, options);
  return existed;
}
