// The documents that a sync cannot build or write are listed beside its index, so that any worker can try them again.
import { createHash } from 'node:crypto';
import type { Client, estypes } from '@elastic/elasticsearch';
import type { FailedDocument, RejectStore } from '../../api/live-destination';
import { causeOf, searchError } from '../client/errors';
import { createHiddenIndex } from '../indices/index-settings';
import { deleteRejectsIndex, rejectsIndexName } from '../indices/indices';

const MAPPINGS = { dynamic: false, properties: { retryAt: { type: 'long' } } } as const;

/** A document's own id may be too long for the engine, which is one reason to be listed here. */
const entryId = (id: string): string => createHash('sha256').update(id).digest('base64url');

const actionLine = (action: 'index' | 'delete', id: string, version: bigint): string =>
  `{"${action}":{"_id":"${entryId(id)}","version":${String(version)},"version_type":"external_gte"}}`;

export function rejectIndex(client: Client, url: string, liveIndex: string): RejectStore {
  const index = rejectsIndexName(liveIndex);
  let created: Promise<void> | undefined;

  async function send(lines: readonly string[]): Promise<void> {
    // A deletion with a version would make the engine create the index itself, and not as a hidden one.
    await (created ??= createHiddenIndex(client, index, MAPPINGS));
    const { items } = await client.transport.request<estypes.BulkResponse>({
      method: 'POST',
      path: `/${encodeURIComponent(index)}/_bulk`,
      bulkBody: `${lines.join('\n')}\n`,
    });
    for (const { status, error } of items.flatMap((item) => Object.values(item)))
      if (error && status !== 409) throw searchError(url, `list rejects in ${index}`, status, error);
  }

  return {
    async list(size, fields) {
      try {
        await client.indices.refresh({ index });
        const { hits, _shards: shards } = await client.search<FailedDocument>({
          index,
          size,
          _source: fields,
          sort: [{ retryAt: { order: 'asc', unmapped_type: 'long' } }],
          track_total_hits: true,
        });
        if (shards.failed) throw searchError(url, `read all of ${index}`, 503, {});
        const { value: total } = hits.total as estypes.SearchTotalHits;
        return { total, documents: hits.hits.flatMap(({ _source: document }) => document ?? []) };
      } catch (error) {
        if (causeOf(error).type === 'index_not_found_exception') return undefined;
        throw error;
      }
    },
    put: (documents, version) =>
      send(documents.flatMap((document) => [actionLine('index', document.id, version), JSON.stringify(document)])),
    delete: (ids, version) => send(ids.map((id) => actionLine('delete', id, version))),
    async drop() {
      created = undefined;
      await deleteRejectsIndex(client, liveIndex);
    },
  };
}
