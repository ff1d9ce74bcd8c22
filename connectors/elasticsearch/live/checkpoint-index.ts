// The records of syncs are kept in a hidden index beside the indices that they describe.
import type { Client } from '@elastic/elasticsearch';
import type { Json } from '../../../releases/mappings/mappings';
import type { CheckpointStore } from '../../api/live-destination';
import { statusOf } from '../client/errors';
import { createHiddenIndex } from '../indices/index-settings';

const INDEX = 'centric-syncs';

const revisionOf = (reply: { readonly _seq_no?: number; readonly _primary_term?: number }): string =>
  [reply._seq_no, reply._primary_term].join();

export function checkpointIndex(client: Client): CheckpointStore {
  return {
    async read(id) {
      const found = await client.get<Json>({ index: INDEX, id }, { ignore: [404] });
      return found._source && { record: found._source, revision: revisionOf(found) };
    },

    async write(id, document, revision) {
      if (revision === undefined) await createHiddenIndex(client, INDEX, { enabled: false });
      const [if_seq_no, if_primary_term] = revision?.split(',').map(Number) ?? [];
      const condition = revision === undefined ? ({ op_type: 'create' } as const) : { if_seq_no, if_primary_term };
      try {
        return revisionOf(await client.index({ index: INDEX, id, document, ...condition }));
      } catch (error) {
        if (statusOf(error) === 409) return undefined;
        throw error;
      }
    },

    async remove(id) {
      await client.delete({ index: INDEX, id }, { ignore: [404] });
    },
  };
}
