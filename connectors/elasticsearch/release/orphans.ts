// Finds what is left in an engine after its store was lost, or after someone deleted an index by hand.
import type { Client } from '@elastic/elasticsearch';
import { keyOf, liveBuild, overtakerOf } from '../../../releases/history/record';
import { ifAvailable } from '../client/errors';
import {
  deleteRejectsIndex,
  describeIndices,
  indexName,
  rejectsIndexName,
  type IndexMetadata,
} from '../indices/indices';
import { isLive } from './new-index';
import { readRecord } from './record-index';

/** An index that centric made, and that neither has readers nor is in the record of releases. */
export interface UnrecordedIndex extends IndexMetadata {
  readonly name: string;
  /** Whether its load never ended and a later run has been published, so that its own run can no longer publish it. */
  readonly isAbandoned: boolean;
}

export async function listUnrecorded(client: Client): Promise<UnrecordedIndex[]> {
  const indices = await describeIndices(client, '*');
  const { builds } = await readRecord(client);
  return indices.flatMap((index) => {
    const { name, metadata, aliases } = index;
    // A copy that a user made under another name has the same metadata.
    if (!metadata || name !== indexName(metadata, metadata.release) || isLive(index)) return [];
    if (builds.some((build) => build.release === metadata.release && keyOf(build) === keyOf(metadata))) return [];
    const pipeline = metadata.pipeline ?? liveBuild(builds, metadata)?.pipeline;
    const isAbandoned = aliases.length > 0 && overtakerOf(builds, metadata) !== undefined;
    return { ...metadata, name, pipeline, isAbandoned };
  });
}

/** Deletes each sync's list of rejects whose index is gone, and gives their names. */
export async function deleteOrphanedRejects(client: Client): Promise<string[]> {
  const prefix = rejectsIndexName('');
  const filter_path = '*.settings.index.hidden';
  const hidden = await ifAvailable(client.indices.get({ index: `${prefix}*`, expand_wildcards: 'all', filter_path }));
  const deleted: string[] = [];
  for (const name of Object.keys(hidden ?? {})) {
    const index = name.slice(prefix.length);
    // A user who may not see that index cannot tell whether it is gone.
    if ((await ifAvailable(client.indices.exists({ index }))) !== false) continue;
    await deleteRejectsIndex(client, index);
    deleted.push(name);
  }
  return deleted;
}
