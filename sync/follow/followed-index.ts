// One index of a sync, with all that it takes to build its documents and to write them.
import { RebuildNeeded, type Key } from '../../connectors/api/change-log';
import { indexOfRelease, LiveIndex } from '../../connectors/elasticsearch/live/live-index';
import { RejectIndex } from '../../connectors/elasticsearch/live/reject-index';
import type { SyncRecord } from '../../connectors/elasticsearch/live/checkpoint-index';
import type { Reader } from '../../connectors/api/source';
import { builderOf, type Builder } from '../documents/live-builder';
import { watchPathMappings } from './path-mappings';
import type { SyncSession } from '../session';
import type { Survey, SurveyedIndex } from '../plan';
import { DocumentWriter } from './writer';

export interface OpenIndex {
  /** The name under which readers search it. */
  readonly type: string;
  readonly name: string;
  readonly live: LiveIndex;
  readonly rejects: RejectIndex;
  /** Whether the list of rejects existed when the index was opened. */
  readonly hadRejectList: boolean;
  readonly writer: DocumentWriter;
}

export interface FollowedIndex extends OpenIndex {
  readonly builder: Builder;
}

/** The version of a document that is read once every commit up to `position` is visible. */
export const versionAt = (position: bigint, record: SyncRecord | undefined): bigint =>
  position + BigInt(record?.versionOffset ?? 0);

export const isFollowed = (record: SyncRecord | undefined): boolean =>
  record?.release !== undefined && record.followed?.release === record.release;

/** Takes the indices of the record's release over from any earlier attempt. */
export async function openIndices(session: SyncSession): Promise<OpenIndex[]> {
  const { name: sync, client, url, file, signal, context } = session;
  const { release = '' } = file.record ?? {};
  const isNew = !isFollowed(file.record);
  const indices: OpenIndex[] = [];
  for (const { index: type } of session.specs) {
    const { name } = (await indexOfRelease(client, type, release)) ?? {};
    if (name === undefined) throw new RebuildNeeded(`${type} does not show release ${release}`);
    const live = await LiveIndex.open(client, url, name, { type, sync, signal, isNew, log: context.log });
    const rejects = new RejectIndex(client, url, name);
    const writer = new DocumentWriter(type, live, rejects, context.log);
    indices.push({ type, name, live, rejects, hadRejectList: await rejects.load(), writer });
  }
  return indices;
}

export async function readMappings({ client }: SyncSession, index: string): Promise<unknown> {
  return (await client.indices.getMapping({ index }))[index]?.mappings;
}

export async function withBuilder(
  session: SyncSession,
  open: OpenIndex,
  { survey, index, reader }: { survey: Survey; index: SurveyedIndex; reader: Reader },
): Promise<FollowedIndex> {
  const checkRows = await watchPathMappings(index, await readMappings(session, open.name), { ...session, reader });
  return { ...open, builder: await builderOf({ ...session, survey, checkRows }, index, reader) };
}

/** Builds and writes the documents of these roots, and deletes those that are gone. */
export async function rebuildRoots(index: FollowedIndex, roots: readonly Key[], version: bigint): Promise<void> {
  await index.writer.write(index.builder.build(roots), version);
}
