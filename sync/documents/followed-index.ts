// One index of a sync, with all that it takes to build its documents and to write them.
import { RebuildNeeded } from '../../connectors/api/change-log';
import type { LiveWriter, StoredIndex } from '../../connectors/api/live-destination';
import { isFollowed } from '../record';
import { RejectList } from '../rejects/reject-list';
import { findReleasedIndex, type SyncSession } from '../session';
import { createLiveBuilder, type LiveBuilder, type LiveBuilderOptions } from './live-builder';
import { createPathCheck } from './path-mappings';
import { DocumentWriter } from './writer';

export interface AttachedIndex {
  /** The name under which readers search it. */
  readonly type: string;
  readonly stored: StoredIndex;
  readonly rejects: RejectList;
  /** Writes to the index alone. Most callers want `writer`, which also keeps the list of rejects. */
  readonly liveWriter: LiveWriter;
  readonly writer: DocumentWriter;
}

export interface FollowedIndex extends AttachedIndex {
  readonly builder: LiveBuilder;
}

/** Takes the indices of the record's release over from any earlier attempt. */
export async function attachIndices(session: SyncSession): Promise<AttachedIndex[]> {
  const { name: sync, checkpointer, signal, context } = session;
  const { record } = checkpointer;
  const indices: AttachedIndex[] = [];
  for (const { index: type } of session.specs) {
    const stored = await findReleasedIndex(session, type);
    if (!stored) throw new RebuildNeeded(`${type} does not show release ${record?.release ?? ''}`);
    const liveWriter = await stored.attach({ sync, signal, isNew: !isFollowed(record), log: context.log });
    const rejects = await RejectList.load(stored.rejects);
    const writer = new DocumentWriter(type, liveWriter, rejects, context.log);
    indices.push({ type, stored, rejects, liveWriter, writer });
  }
  return indices;
}

export async function addBuilder(
  session: SyncSession,
  attached: AttachedIndex,
  options: LiveBuilderOptions,
): Promise<FollowedIndex> {
  const mappings = await attached.stored.readMappings();
  const checkRows = await createPathCheck(options.index, mappings, { ...session, reader: options.reader });
  return { ...attached, builder: await createLiveBuilder(session, { ...options, checkRows }) };
}
