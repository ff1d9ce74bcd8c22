// A rebuild restarts the log, and then makes an ordinary release. This is what happens before that release.
import { randomUUID } from 'node:crypto';
import { releaseAt } from '../../core/run/new-run';
import type { SyncPlan } from '../plan';
import { readVersionOffset } from '../reconcile/doubts';
import { checkpointFields, isFollowed, type SyncRecord } from '../record';
import type { SyncSession } from '../session';
import { readProgress } from '../status/progress';
import { valueFormatOf } from '../value-format';

/** Makes the sync look for the documents that the rebuild leaves out, and list them as rejects, once it is live. */
export async function expectRejects({ checkpointer }: SyncSession): Promise<void> {
  await checkpointer.update({ doubt: { reason: 'the load may have left documents out', depth: 'ids' } });
}

/**
 * The releases in which a document that the next one leaves out may have its last version. There are several if one
 * rebuild has followed another before those versions were copied.
 */
async function findFallbacks({ destination, code, specs, checkpointer: { record } }: SyncSession): Promise<string[]> {
  if (!record) return [];
  const { release, followed, fallbacks = [] } = record;
  const candidates = [
    ...(record.code === code && release !== undefined ? [release, ...fallbacks] : []),
    ...(followed && followed.code === code ? [followed.release, ...fallbacks] : []),
  ];
  const found: string[] = [];
  for (const candidate of new Set(candidates)) {
    const indices = await Promise.all(specs.map(({ index }) => destination.findRelease(index, candidate)));
    // A document of another spec may hold fields that this one is meant to hide.
    if (indices.some((index) => index && (index.code ?? code) === code)) found.push(candidate);
  }
  return found.sort().reverse();
}

/** Stops all writing to the sync's indices, and to those that an earlier version of its spec had. */
export async function detachIndices({ name, specs, destination, checkpointer }: SyncSession): Promise<void> {
  const types = new Set([...(checkpointer.record?.indices ?? []), ...specs.map(({ index }) => index)]);
  for (const type of types) await destination.detach(type, name);
}

/** Deletes what an unfinished load has left in the destination. The store that knows of it may be gone. */
export async function deleteAbandoned({ destination, checkpointer: { record } }: SyncSession): Promise<void> {
  if (record?.release === undefined || isFollowed(record)) return;
  for (const type of record.indices) await destination.removeUnpublished(type, record.release);
}

/** Starts the log anew, and gives the name of the release that must now be made. It will hold every earlier change. */
export async function beginRebuild(
  session: SyncSession,
  plan: SyncPlan,
  onWait?: (notice: string) => void,
): Promise<string> {
  const { specs, code, changeLog, checkpointer } = session;
  const earlier: Partial<SyncRecord> = checkpointer.record ?? {};
  const { reader = `centric sync ${randomUUID().slice(0, 8)}`, followed, truncation, rejects, rootQueries } = earlier;
  const { currentAt = Date.now(), isFirstLoad } = await readProgress(session);
  const history = (await changeLog.history?.()) ?? '';
  const versionOffset = String(await readVersionOffset(session, history));
  await detachIndices(session);
  await deleteAbandoned(session);
  const indices = specs.map(({ index }) => index);
  const fallbacks = await findFallbacks(session);
  // The old checkpoint is forgotten before the log is restarted, so that a crash in between leads to a rebuild too.
  const ofLiveIndices = { followed, wasLive: !isFirstLoad, versionOffset, history, currentAt, rejects, rootQueries };
  await checkpointer.write({ reader, indices, truncation, fallbacks, ...ofLiveIndices });
  const start = await changeLog.restart(reader, onWait);
  const now = new Date();
  const release = releaseAt(now) + now.toISOString().slice(19, 23);
  await checkpointer.update({
    release,
    code,
    fingerprint: plan.dependencyHash,
    schema: plan.schemaFingerprint(),
    valueFormat: valueFormatOf(session),
    begunAt: now.getTime(),
    ...checkpointFields(start),
  });
  if (session.limits.maxRejects) await expectRejects(session);
  return release;
}
