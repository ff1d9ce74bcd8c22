// Stores how far the sync has come, and notices a position that it never gets past.
import { setTimeout as sleep } from 'node:timers/promises';
import { RebuildNeeded, type ChangeStream, type Position } from '../../connectors/api/change-log';
import type { SyncPlan } from '../plan';
import { movedLogReason } from '../rebuild/reasons';
import { checkpointFields, checkpointOf, type SyncRecord } from '../record';
import type { SyncSession } from '../session';

/** An idle sync stores its figures this often, so that the lag after a crash is not much overstated. */
const IDLE_MILLISECONDS = 30_000;

/** The source is told only what is stored. So if its backlog starts after the checkpoint, someone else has moved it. */
export async function storeCheckpoint(
  { checkpointer, changeLog }: SyncSession,
  { plan, stream }: { plan: SyncPlan; stream: ChangeStream },
  { position, currentAt, rejects }: { position: Position; currentAt: number; rejects: number },
): Promise<void> {
  const record = checkpointer.record as SyncRecord;
  const stored = checkpointOf(record);
  const hasMoved = position.cursor !== stored.cursor;
  if (!hasMoved && rejects === record.rejects && currentAt - (record.currentAt ?? 0) < IDLE_MILLISECONDS) return;
  // The log has no trace of a migration, so the checkpoint must not pass one that has yet to be noticed.
  if (hasMoved) await plan.checkSchema();
  // A source may send from the start of its backlog without a word, even if that was moved just before the stream opened.
  const backlog = await changeLog.backlog(Infinity);
  if (!backlog || backlog.start.order > stored.order) throw new RebuildNeeded(movedLogReason(changeLog));
  const moved = hasMoved && { ...checkpointFields(position), schema: plan.schemaFingerprint(), stalls: 0 };
  await checkpointer.update({ ...moved, confirmed: String(backlog.start.order), currentAt, rejects });
  stream.confirm(position);
}

/**
 * Counts this attempt as a stall in advance, since a record of the log may also kill the process. Progress clears the
 * count. The function that this gives takes the attempt back, for a failure that has some other cause.
 */
export async function countStall({ checkpointer }: SyncSession): Promise<() => Promise<void>> {
  const { stalls = 0 } = checkpointer.record as SyncRecord;
  await checkpointer.update({ stalls: stalls + 1 });
  return async () => {
    if (!checkpointer.record?.stalls) return;
    // The cause may be a destination that does not answer, and then the attempt must end all the same.
    const update = checkpointer.update({ stalls }).catch(() => undefined);
    await Promise.race([update, sleep(2000, undefined, { ref: false })]);
  };
}
