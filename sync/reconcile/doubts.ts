// A checkpoint holds only for one history of the source and one copy of each index. If either is replaced, any document
// may be wrong, and the record notes a doubt.
import { createHash } from 'node:crypto';
import { RebuildNeeded } from '../../connectors/api/change-log';
import type { Sql } from '../../dataset/sql';
import type { AttachedIndex, FollowedIndex } from '../documents/followed-index';
import type { SyncPlan } from '../plan';
import { lostLogReason } from '../rebuild/reasons';
import { checkpointOf, isFollowed, type Doubt, type SyncRecord } from '../record';
import { compareSchema, isNoChange } from '../schema-change';
import type { SyncSession } from '../session';
import { valueFormatOf } from '../value-format';

/** No written version lies this far ahead of the checkpoint. For PostgreSQL it is a terabyte of log. */
const VERSION_LEAP = 2n ** 40n;

export const hashQuery = (query: Sql): string =>
  createHash('sha256').update(query.compile().text).digest('hex').slice(0, 16);

/** What to add to the source's present positions, so that a new version is later than all that the sync has written. */
export async function readVersionOffset({ changeLog, checkpointer }: SyncSession, history: string): Promise<bigint> {
  const { record } = checkpointer;
  if (!record) return 0n;
  const offset = BigInt(record.versionOffset ?? 0);
  // Another server, such as one that a dump was restored to, may be at any position.
  const setback = checkpointOf(record).order - (await changeLog.now()).order;
  if (setback > 0n) return offset + setback + VERSION_LEAP;
  return record.history === history ? offset : offset + VERSION_LEAP;
}

type Observed = Required<Pick<SyncRecord, 'history' | 'confirmed' | 'identities'>>;

/** Why any document may differ from its rows, though the log can still be read. */
function reasonToCompare(
  { checkpointer, changeLog }: SyncSession,
  observed: Observed,
  indices: readonly AttachedIndex[],
): string | undefined {
  const record = checkpointer.record as SyncRecord;
  if (record.valueFormat === undefined) return 'an earlier version of centric has kept it so far';
  if (record.history !== observed.history) return 'the database has been restarted, restored or replaced';
  if (BigInt(observed.confirmed) < BigInt(record.confirmed ?? 0)) return `the ${changeLog.noun} has gone back`;
  if (!isFollowed(record)) return undefined;
  const restored = indices.find((_, position) => record.identities?.[position] !== observed.identities[position]);
  if (restored) return `${restored.stored.name} has been restored or replaced`;
  if (record.rejects && !indices.some(({ rejects }) => rejects.existed)) return 'the list of rejects was lost';
  return undefined;
}

/**
 * Notes in the record what the sync now follows, and any doubt that this raises. The stream must be open by now, so
 * that a later restart of the source ends this attempt.
 */
export async function recordDoubts(
  session: SyncSession,
  plan: SyncPlan,
  indices: readonly FollowedIndex[],
): Promise<void> {
  const { changeLog, checkpointer, code } = session;
  const record = checkpointer.record as SyncRecord;
  const backlog = await changeLog.backlog(Infinity);
  if (!backlog) throw new RebuildNeeded(lostLogReason(changeLog));
  const observed: Observed = {
    history: (await changeLog.history?.()) ?? '',
    confirmed: String(backlog.start.order),
    identities: await Promise.all(indices.map(({ stored }) => stored.readIdentity())),
  };
  const change = compareSchema(plan.subscription, record.schema);
  // Replaying the log mends what was built beside a migration, but not what a release has read at that time.
  const wasEditedInLoad = change?.isEdited && !isFollowed(record);
  const reason =
    reasonToCompare(session, observed, indices) ?? (wasEditedInLoad ? 'a table was edited during the load' : undefined);
  // What is built from here on must replace what the last attempt has written, though that has read further in the log.
  const buildsAgain = reason !== undefined || (change !== undefined && !isNoChange(change));
  const doubt: Doubt | undefined =
    reason === undefined ? record.doubt : { ...record.doubt, reason, depth: 'documents' };
  const firstFollowed: Partial<SyncRecord> = {
    followed: { release: record.release ?? '', since: new Date().toISOString(), code },
    currentAt: record.begunAt,
    truncation: undefined,
    rejects: 0,
  };
  await checkpointer.update({
    ...observed,
    ...(isFollowed(record) ? record.followed && { followed: { ...record.followed, code } } : firstFollowed),
    fingerprint: plan.dependencyHash,
    schema: plan.schemaFingerprint(),
    backfillSince: record.backfillSince ?? (change?.addedRows.length ? record.schema : undefined),
    valueFormat: valueFormatOf(session),
    rootQueries: indices.flatMap(({ builder }) => [builder.wantedRoots, builder.allRoots].map(hashQuery)),
    doubt,
    fallbacks: doubt && record.fallbacks,
    versionOffset: String(BigInt(record.versionOffset ?? 0) + (buildsAgain ? VERSION_LEAP : 0n)),
  });
}
