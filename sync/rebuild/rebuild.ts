// When the log cannot be followed from the checkpoint, and how a rebuild from a new slot begins.
import { randomUUID } from 'node:crypto';
import { findLiveIndices } from '../../connectors/elasticsearch/indices/aliases';
import { definitionOf } from '../../connectors/elasticsearch/release/base';
import { indexOfRelease, stopWriting } from '../../connectors/elasticsearch/live/live-index';
import { describeIndices, indexName } from '../../connectors/elasticsearch/indices/indices';
import type { SyncRecord } from '../../connectors/elasticsearch/live/checkpoint-index';
import { deleteUnpublished } from '../../connectors/elasticsearch/release/unpublished';
import { releaseAt } from '../../core/run/new-run';
import { secondsIn, type SyncOptions } from '../../core/sync/protocol';
import { Sql, sql } from '../../dataset/sql';
import { DEFAULT_MAX_DROP } from '../../releases/publishing/drop';
import { tableOf } from '../../specs/sql/conditions';
import { indexDefinition } from '../../specs/plan/mappings';
import { MAX_STALLS } from '../checkpoint';
import { readVersionOffset } from '../reconcile/doubts';
import { readProgress } from '../status/figures';
import { isFollowed, readMappings } from '../follow/followed-index';
import { typesMappedIn } from '../follow/path-mappings';
import type { SyncSession } from '../session';
import type { Survey } from '../plan';
import { valueFormatOf } from '../value-format';

export const SLOT_LOST = 'the slot was lost';

/** When the tables that are not followed are next read, in milliseconds since 1970. */
export function refreshDue({ file: { record } }: SyncSession, { refreshEvery }: SyncOptions): number {
  if (refreshEvery === undefined || !record?.followed || !isFollowed(record)) return Infinity;
  return Date.parse(record.followed.since) + 1000 * secondsIn(refreshEvery);
}

/**
 * The fingerprint in a record of format 1 cannot be computed again. If its indices have the mappings that they would
 * get now, then comparing their documents mends whatever else has changed.
 */
async function haveSameMappings(session: SyncSession, { indices }: Survey): Promise<boolean> {
  for (const index of indices) {
    const type = index.spec.index;
    const found = await indexOfRelease(session.client, type, session.file.record?.release);
    if (!found) continue;
    const wanted = indexDefinition(
      index.spec,
      index.root,
      typesMappedIn(index, await readMappings(session, found.name)),
    );
    if (definitionOf({ type, index: wanted }) !== found.metadata?.definition) return false;
  }
  return true;
}

/** Why the record's release could not be followed, whether or not it has been published. */
export async function reasonToStartOver(session: SyncSession, survey: Survey): Promise<string | undefined> {
  const { record } = session.file;
  if (record?.checkpoint === undefined) return record?.followed ? 'the last rebuild was interrupted' : 'the first load';
  if (record.code !== session.code) return 'the spec has changed';
  const isOfFormat1 = record.valueFormat === undefined;
  if (!isOfFormat1 && record.valueFormat !== valueFormatOf(session))
    return 'this version of centric, or this --encoding, writes values in another way';
  const isSame = isOfFormat1 ? await haveSameMappings(session, survey) : record.fingerprint === survey.fingerprint;
  if (!isSame) return 'the definition of a table, or an ontology, has changed';
  const backlog = await session.log.backlog(Infinity);
  if (!backlog || backlog.isLost) return backlog?.lostBecause ? `${SLOT_LOST}. ${backlog.lostBecause}` : SLOT_LOST;
  const checkpoint = BigInt(record.checkpoint);
  if (backlog.start > checkpoint || backlog.end < checkpoint) return 'the slot is not where the sync left it';
  return (record.stalls ?? 0) >= MAX_STALLS ? 'reading the log keeps failing at one position' : undefined;
}

/** Why the log cannot be followed from the checkpoint, if it cannot. */
export async function reasonToRebuild(
  session: SyncSession,
  survey: Survey,
  options: SyncOptions,
): Promise<string | undefined> {
  const reason = await reasonToStartOver(session, survey);
  if (reason !== undefined) return reason;
  const record = session.file.record as SyncRecord;
  for (const { index } of session.specs) {
    if (await indexOfRelease(session.client, index, record.release)) continue;
    return isFollowed(record)
      ? `${index} does not show release ${record.release ?? ''}`
      : 'the last load did not go live';
  }
  return refreshDue(session, options) <= Date.now() ? 'the refresh is due' : undefined;
}

/** Whether a `TRUNCATE` in the log accounts for a drop that the default of --max-drop would stop. */
export async function isEmptiedByTruncate({ file, code, client, log }: SyncSession, survey: Survey): Promise<boolean> {
  const { truncation } = file.record ?? {};
  if (!truncation || truncation.code !== code) return false;
  if (truncation.ofRoot) return true;
  // The log is left at the first of several such statements, so that of the root may have gone unread.
  for (const { spec, root } of survey.indices) {
    const [live] = await findLiveIndices(client, { type: spec.index });
    const least = live
      ? Math.ceil(((await client.count({ index: live.name })).count * (100 - DEFAULT_MAX_DROP)) / 100)
      : 0;
    const enough = sql`SELECT 1 FROM ${tableOf(root.hop)} LIMIT 1 OFFSET ${Sql.raw(String(least - 1))}`;
    if (least && !(await log.keys(enough)).length) return true;
  }
  return false;
}

/** Has the documents that the rebuild leaves out be found and listed, once it is live. */
export async function expectRejects({ file }: SyncSession): Promise<void> {
  await file.update({ doubt: { reason: 'the load may have left documents out', depth: 'ids' } });
}

/**
 * The releases in which a document that the next one leaves out may have its last version. There are several if one
 * rebuild has followed another before those versions were copied.
 */
async function findFallbacks({ client, code, specs, file: { record } }: SyncSession): Promise<string[]> {
  if (!record) return [];
  const { release, followed, fallbacks = [] } = record;
  const candidates = [
    ...(record.code === code && release !== undefined ? [release, ...fallbacks] : []),
    ...(followed && followed.code === code ? [followed.release, ...fallbacks] : []),
  ];
  const found: string[] = [];
  for (const candidate of new Set(candidates)) {
    const indices = await Promise.all(
      specs.map(({ index: type }) => describeIndices(client, indexName({ type }, candidate))),
    );
    // A document of another spec may hold fields that this one is meant to hide.
    if (indices.flat().some(({ metadata }) => (metadata?.code ?? code) === code)) found.push(candidate);
  }
  return found.sort().reverse();
}

/** Deletes what an unfinished load has left in the engine. The store that knows of it may be gone. */
export async function deleteAbandoned({ client, file: { record } }: SyncSession): Promise<void> {
  if (record?.release === undefined || isFollowed(record)) return;
  for (const index of record.indices) await deleteUnpublished(client, { type: index }, record.release);
}

/** Starts the log anew, and gives the name of the release that must now be made. It will hold every earlier change. */
export async function beginRebuild(
  session: SyncSession,
  survey: Survey,
  onWait?: (notice: string) => void,
): Promise<string> {
  const { name, specs, code, client, log, file } = session;
  const { reader = `centric sync ${randomUUID().slice(0, 8)}`, indices: earlier = [], ...before } = file.record ?? {};
  const { followed, truncation, rejects, rootQueries } = before as Partial<SyncRecord>;
  const { currentAt = Date.now(), isFirstLoad } = await readProgress(session);
  const versionOffset = String(await readVersionOffset(session));
  const history = (await log.history?.()) ?? '';
  const indices = specs.map(({ index }) => index);
  for (const index of new Set([...earlier, ...indices])) await stopWriting(client, index, name);
  await deleteAbandoned(session);
  const fallbacks = await findFallbacks(session);
  const ofLiveIndices = { followed, wasLive: !isFirstLoad, versionOffset, history, currentAt, rejects, rootQueries };
  await file.write({ reader, indices, truncation, fallbacks, ...ofLiveIndices });
  const checkpoint = String(await log.restart(reader, onWait));
  const now = new Date();
  const release = releaseAt(now) + now.toISOString().slice(19, 23);
  const { fingerprint } = survey;
  const valueFormat = valueFormatOf(session);
  await file.update({ release, code, fingerprint, valueFormat, checkpoint, begunAt: now.getTime() });
  if (session.limits.maxRejects) await expectRejects(session);
  return release;
}
