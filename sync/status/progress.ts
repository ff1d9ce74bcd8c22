// What can be said of a sync while nothing follows the log.
import type { BacklogFigures, SyncOptions, SyncProgress } from '../../core/sync/protocol';
import { checkpointOf, type SyncRecord } from '../record';
import type { SyncSession } from '../session';
import type { LagTracker } from './lag';

export const progressIn = (record: SyncRecord | undefined): SyncProgress => ({
  currentAt: record?.currentAt ?? (record?.followed && Date.parse(record.followed.since)),
  rejects: record?.rejects,
  isFirstLoad: !record?.followed && !record?.wasLive,
});

/** The record may have been lost, or its first release may have gone live just before a stop. So the indices are asked too. */
export async function readProgress(session: SyncSession): Promise<SyncProgress> {
  const { record } = session.checkpointer;
  const progress = progressIn(record);
  if (!progress.isFirstLoad) return progress;
  for (const { index: type } of session.specs) {
    for (const index of await session.destination.findLive(type)) {
      const isOfRecord = record?.release !== undefined && index.release === record.release;
      if (isOfRecord || (index.isAttached && (await index.readSyncName()) === session.name))
        return { ...progress, isFirstLoad: false };
    }
  }
  return progress;
}

/** Measures the log that the source keeps for the sync, and tells `lag` where that log ends. */
export async function measureBacklog(
  { changeLog, checkpointer }: SyncSession,
  options: SyncOptions,
  lag?: LagTracker,
): Promise<BacklogFigures | undefined> {
  const at = Date.now();
  const backlog = await changeLog.backlog(options.slotWarningMegabytes * 1e6);
  if (!backlog || backlog.isLost) return undefined;
  lag?.noteEnd({ order: backlog.reachable ?? backlog.end.order, at });
  const { record } = checkpointer;
  const done = record?.checkpoint === undefined ? backlog.start : checkpointOf(record);
  return { lagBytes: Math.max(0, backlog.bytesAfter(done)), warning: backlog.warning };
}
