// Stores how far the sync has come, and notices a position that it never gets past.
import { setTimeout as sleep } from 'node:timers/promises';
import { RebuildNeeded, type ChangeStream, type Position } from '../connectors/api/change-log';
import type { SyncRecord } from '../connectors/elasticsearch/live/checkpoint-index';
import type { SyncSession } from './session';

/** After so many attempts that end at one position, the sync rebuilds from a new slot. */
export const MAX_STALLS = 5;
/** An idle sync stores its figures this often, so that the lag after a crash is not much overstated. */
const IDLE_MILLISECONDS = 30_000;

/** The source is told only what is stored, so a slot that is ahead of the record has been moved by someone else. */
export async function storeCheckpoint(
  { file, log }: SyncSession,
  stream: ChangeStream,
  { position, currentAt, rejects }: { position: Position; currentAt: number; rejects: number },
): Promise<void> {
  const record = file.record as SyncRecord;
  const hasMoved = String(position) !== record.checkpoint;
  if (!hasMoved && rejects === record.rejects && currentAt - (record.currentAt ?? 0) < IDLE_MILLISECONDS) return;
  // The source starts from where the slot is, without a word, even if that was moved just before the stream opened.
  const backlog = await log.backlog(Infinity);
  if (!backlog || backlog.start > BigInt(record.checkpoint ?? 0))
    throw new RebuildNeeded('the slot is not where the sync left it');
  const moved = hasMoved && { checkpoint: String(position), stalls: 0 };
  await file.update({ ...moved, confirmed: String(backlog.start), currentAt, rejects });
  stream.confirm(position);
}

/**
 * Counts this attempt as a stall in advance, since a record of the log may also kill the process. Progress clears the
 * count. The function that this gives takes the attempt back, for a failure that has some other cause.
 */
export async function countStall({ file }: SyncSession): Promise<() => Promise<void>> {
  const { stalls = 0 } = file.record as SyncRecord;
  await file.update({ stalls: stalls + 1 });
  return async () => {
    if (!file.record?.stalls) return;
    // The cause may be an engine that does not answer, and then the attempt must end all the same.
    await Promise.race([file.update({ stalls }).catch(() => undefined), sleep(2000, undefined, { ref: false })]);
  };
}
