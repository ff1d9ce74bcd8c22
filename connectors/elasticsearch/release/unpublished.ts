// Deletes the index of a load that was given up.
import type { Client } from '@elastic/elasticsearch';
import type { Target } from '../../../releases/documents';
import { keyOf, type Build } from '../../../releases/history/record';
import { untilCommitted } from '../../../releases/history/update-record';
import { deleteRejectsIndex, describeIndices, indexName } from '../indices/indices';
import { isLive } from './new-index';
import { commitRecord, readRecord } from './record-index';

/**
 * Deletes the index of a release that never went live, and tells whether it did. An index stays if it has ever been
 * published, or if it has any alias but the one through which it is loaded.
 */
export async function deleteUnpublished(client: Client, loaded: Target, release: string): Promise<boolean> {
  const name = indexName(loaded, release);
  const target = keyOf(loaded);
  const isOfRelease = (build: Build): boolean => build.release === release && keyOf(build) === target;
  const deleted = await untilCommitted('the search engine', async () => {
    const basis = await readRecord(client);
    const [index] = await describeIndices(client, name);
    if (index?.name !== name || !index.metadata || keyOf(index.metadata) !== target || isLive(index)) return false;
    if (basis.builds.some((build) => isOfRelease(build) && build.publishedAt)) return false;
    // The index goes in a commit of the record, so that its run cannot publish it at the same moment.
    const others = basis.builds.filter((build) => !isOfRelease(build));
    return (await commitRecord(client, basis, others, [], [{ remove_index: { index: name } }])) || undefined;
  });
  if (deleted) await deleteRejectsIndex(client, name);
  return deleted;
}
