import type { FailedDocument } from '../../connectors/api/live-destination';
import { openLiveDestination } from '../../connectors/registry/live-destination';
import { TerminalError } from '../../core/errors';
import type { Sync } from '../session';

export interface IndexRejects {
  readonly index: string;
  readonly total: number;
  /** The documents that will be tried again first. */
  readonly documents: readonly FailedDocument[];
}

/** The failing documents of each index of a sync. It does not need the source. */
export async function listRejects({ specs, settings, context }: Sync, limit: number): Promise<IndexRejects[]> {
  const destination = await openLiveDestination(settings, context);
  return destination.explainErrors('list the rejects', async () => {
    const lists: IndexRejects[] = [];
    for (const { index } of specs) {
      const [live] = await destination.findLive(index);
      if (!live) throw new TerminalError(`There is no index ${index}.`, 'Check --search, or wait for the first load.');
      lists.push({ index, total: 0, documents: [], ...(await live.rejects.list(limit)) });
    }
    return lists;
  });
}
