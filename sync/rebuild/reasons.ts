// Says why the log cannot be followed from the checkpoint, in words that the status shows.
import type { ChangeLog } from '../../connectors/api/change-log';
import { secondsIn, type SyncOptions } from '../../core/sync/protocol';
import { typesMappedIn } from '../documents/path-mappings';
import type { SyncPlan } from '../plan';
import { checkpointOf, isFollowed, type SyncRecord } from '../record';
import { compareSchema } from '../schema-change';
import { findReleasedIndex, type SyncSession } from '../session';
import { valueFormatOf } from '../value-format';

/** After so many attempts that end at one position, the sync rebuilds and restarts the log. */
export const MAX_STALLS = 5;

export const lostLogReason = ({ noun }: ChangeLog): string => `the ${noun} was lost`;
export const movedLogReason = ({ noun }: ChangeLog): string => `the ${noun} is not where the sync left it`;

/** Whether it is time to read the tables that are not followed again. */
export function isRefreshDue({ checkpointer: { record } }: SyncSession, { refreshEvery }: SyncOptions): boolean {
  if (refreshEvery === undefined || !record?.followed || !isFollowed(record)) return false;
  return Date.parse(record.followed.since) + 1000 * secondsIn(refreshEvery) <= Date.now();
}

/**
 * The fingerprint in a record of format 1 cannot be computed again. If its indices have the mappings that they would
 * get now, then comparing their documents mends whatever else has changed.
 */
async function haveSameMappings(session: SyncSession, { indices }: SyncPlan): Promise<boolean> {
  for (const { builder } of indices) {
    const index = await findReleasedIndex(session, builder.spec.index);
    if (!index) continue;
    const wanted = builder.indexDefinition(typesMappedIn(builder, await index.readMappings()));
    if (!index.hasDefinition(wanted)) return false;
  }
  return true;
}

/** Whether no migration since the record was written can have changed a document. */
const isSameSchema = (record: SyncRecord, { dependencyHash, subscription }: SyncPlan): boolean =>
  record.fingerprint === dependencyHash &&
  [record.schema, record.backfillSince ?? record.schema].every((earlier) => compareSchema(subscription, earlier));

/** Why the record's release could not be followed, whether or not it has been published. */
export async function findReasonToStartOver(session: SyncSession, plan: SyncPlan): Promise<string | undefined> {
  const { changeLog, checkpointer } = session;
  const { record } = checkpointer;
  if (record?.checkpoint === undefined) return record?.followed ? 'the last rebuild was interrupted' : 'the first load';
  if (record.code !== session.code) return 'the spec has changed';
  const isOfFormat1 = record.valueFormat === undefined;
  if (!isOfFormat1 && record.valueFormat !== valueFormatOf(session))
    return 'this version of centric, or this --encoding, writes values in another way';
  const isSame = isOfFormat1 ? await haveSameMappings(session, plan) : isSameSchema(record, plan);
  if (!isSame) return 'the definition of a table, or an ontology, has changed';
  const backlog = await changeLog.backlog(Infinity);
  if (!backlog || backlog.isLost) return [lostLogReason(changeLog), backlog?.lostBecause].filter(Boolean).join('. ');
  const { order } = checkpointOf(record);
  if (backlog.start.order > order || backlog.end.order < order) return movedLogReason(changeLog);
  return (record.stalls ?? 0) >= MAX_STALLS ? 'reading the log keeps failing at one position' : undefined;
}

/** Why the sync needs a new release before it can follow the log, if it does. */
export async function findReasonToRebuild(
  session: SyncSession,
  plan: SyncPlan,
  options: SyncOptions,
): Promise<string | undefined> {
  const reason = await findReasonToStartOver(session, plan);
  if (reason !== undefined) return reason;
  const record = session.checkpointer.record as SyncRecord;
  for (const { index } of session.specs) {
    if (await findReleasedIndex(session, index)) continue;
    return isFollowed(record)
      ? `${index} does not show release ${record.release ?? ''}`
      : 'the last load did not go live';
  }
  return isRefreshDue(session, options) ? 'the refresh is due' : undefined;
}
