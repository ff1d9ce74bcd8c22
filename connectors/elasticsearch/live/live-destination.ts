import type { Client } from '@elastic/elasticsearch';
import type { LiveDestination } from '../../api/live-destination';
import { withSearchErrors } from '../client/errors';
import { readPublishedType } from '../indices/aliases';
import { describeIndices, indexName } from '../indices/indices';
import { deleteUnpublished } from '../release/unpublished';
import { checkpointIndex } from './checkpoint-index';
import { liveIndex } from './live-index';
import { removeSyncAliases } from './sync-aliases';

/** Elasticsearch or OpenSearch, as a sync uses it. */
export function liveSearchDestination(client: Client, url: string): LiveDestination {
  return {
    checkpoints: checkpointIndex(client),

    async findLive(type) {
      const { names, live } = await readPublishedType(client, { type });
      return live.map((index) => {
        const readersAlias = names.find((name) => index.aliases.includes(name));
        return liveIndex(client, url, { ...index, type, readersAlias });
      });
    },

    async findRelease(type, release) {
      const [index] = await describeIndices(client, indexName({ type }, release));
      return index && liveIndex(client, url, { ...index, type });
    },

    detach: (type, sync) => removeSyncAliases(client, type, sync),

    async removeUnpublished(type, release) {
      await deleteUnpublished(client, { type }, release);
    },

    explainErrors: (action, work) => withSearchErrors(url, action, work),
  };
}
