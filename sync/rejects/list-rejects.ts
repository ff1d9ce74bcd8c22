import { findLiveIndices } from '../../connectors/elasticsearch/indices/aliases';
import { withSearchErrors } from '../../connectors/elasticsearch/client/errors';
import { RejectIndex, type FailedDocument } from '../../connectors/elasticsearch/live/reject-index';
import { TerminalError } from '../../core/errors';
import { searchOf, type Sync } from '../session';

export interface RejectList {
  readonly index: string;
  readonly total: number;
  /** Those that are tried again first. */
  readonly documents: readonly FailedDocument[];
}

/** The failing documents of each index of a sync. It needs only the search engine. */
export async function listRejects(sync: Sync, limit: number): Promise<RejectList[]> {
  const { client, url } = await searchOf(sync);
  return withSearchErrors(url, 'list the rejects', async () => {
    const lists: RejectList[] = [];
    for (const { index } of sync.specs) {
      const [live] = await findLiveIndices(client, { type: index });
      if (!live) throw new TerminalError(`There is no index ${index}.`, 'Check --search, or wait for the first load.');
      lists.push({ index, total: 0, documents: [], ...(await new RejectIndex(client, url, live.name).list(limit)) });
    }
    return lists;
  });
}
