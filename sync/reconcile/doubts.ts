// The checkpoint holds only for one history of the source and one copy of each index. Here that is checked.
import { RebuildNeeded } from '../../connectors/api/change-log';
import { readIndexIdentity } from '../../connectors/elasticsearch/live/live-index';
import type { Doubt, SyncRecord } from '../../connectors/elasticsearch/live/checkpoint-index';
import { hashQuery } from '../documents/live-builder';
import { isFollowed, type FollowedIndex, type OpenIndex } from '../follow/followed-index';
import type { SyncSession } from '../session';
import type { Survey } from '../plan';
import { valueFormatOf } from '../value-format';

/** A terabyte of log: more than any written version can lie ahead of the checkpoint. */
const VERSION_LEAP = 2n ** 40n;

/** What to add to the source's present positions, so that a version is later than all that were written under the record. */
export async function readVersionOffset({ log, file: { record } }: SyncSession): Promise<bigint> {
  const offset = BigInt(record?.versionOffset ?? 0);
  if (!record) return offset;
  // Another server, such as one that a dump was restored to, may be at any position.
  const setback = BigInt(record.checkpoint ?? 0) - (await log.now());
  if (setback > 0n) return offset + setback + VERSION_LEAP;
  return record.history === ((await log.history?.()) ?? '') ? offset : offset + VERSION_LEAP;
}

type Observed = Required<Pick<SyncRecord, 'history' | 'confirmed' | 'identities'>>;

/** Why any document may differ from its rows, though the log can still be read. */
function reasonToCompare(record: SyncRecord, observed: Observed, indices: readonly OpenIndex[]): string | undefined {
  if (record.valueFormat === undefined) return 'an earlier version of centric has kept it so far';
  if (record.history !== observed.history) return 'the database has been restarted, restored or replaced';
  if (BigInt(observed.confirmed) < BigInt(record.confirmed ?? 0)) return 'the slot has gone back';
  if (!isFollowed(record)) return undefined;
  const restored = indices.find((_, position) => record.identities?.[position] !== observed.identities[position]);
  if (restored) return `${restored.name} has been restored or replaced`;
  if (record.rejects && !indices.some(({ hadRejectList }) => hadRejectList)) return 'the list of rejects was lost';
  return undefined;
}

/**
 * Notes in the record what the sync now follows, and any doubt that this raises. The stream must be open by now, so
 * that a later restart of the source ends this attempt.
 */
export async function recordDoubts(
  session: SyncSession,
  survey: Survey,
  indices: readonly FollowedIndex[],
): Promise<void> {
  const { log, client, file, code } = session;
  const record = file.record as SyncRecord;
  const backlog = await log.backlog(Infinity);
  if (!backlog) throw new RebuildNeeded('the slot was lost');
  const observed: Observed = {
    history: (await log.history?.()) ?? '',
    confirmed: String(backlog.start),
    identities: await Promise.all(indices.map(({ name }) => readIndexIdentity(client, name))),
  };
  const reason = reasonToCompare(record, observed, indices);
  const doubt: Doubt | undefined =
    reason === undefined ? record.doubt : { ...record.doubt, reason, depth: 'documents' };
  const firstFollowed: Partial<SyncRecord> = {
    followed: { release: record.release ?? '', since: new Date().toISOString(), code },
    currentAt: record.begunAt,
    truncation: undefined,
    rejects: 0,
  };
  await file.update({
    ...observed,
    ...(isFollowed(record) ? record.followed && { followed: { ...record.followed, code } } : firstFollowed),
    fingerprint: survey.fingerprint,
    valueFormat: valueFormatOf(session),
    rootQueries: indices.flatMap(({ builder }) => [builder.wantedRoots, builder.allRoots].map(hashQuery)),
    doubt,
    fallbacks: doubt && record.fallbacks,
    versionOffset: String(BigInt(record.versionOffset ?? 0) + (reason === undefined ? 0n : VERSION_LEAP)),
  });
}
