// The documents that a sync cannot build or write are listed beside its index, so that any worker can try them again.
import { createHash } from 'node:crypto';
import type { Client, estypes } from '@elastic/elasticsearch';
import { clip } from '../../../core/text/format';
import { causeOf, searchError } from '../client/errors';
import { createHiddenIndex } from '../indices/index-settings';
import { rejectsIndexName } from '../indices/indices';

const MAPPINGS = { dynamic: false, properties: { retryAt: { type: 'long' } } } as const;
const MAX_REASON_LENGTH = 2000;
/** Up to this many ids are kept in memory. With more, every document that is written is also struck from the list. */
const MAX_KNOWN_IDS = 10_000;

/** A document that the index lacks, or holds in an older version. */
export interface FailedDocument {
  readonly id: string;
  /** The key of its root row. */
  readonly key: readonly string[];
  /** It may quote data. */
  readonly reason: string;
  /** How often it has failed since its rows last changed, and when that began. */
  readonly attempts: number;
  readonly since: string;
  /** When it is tried again, in milliseconds since 1970. */
  readonly retryAt: number;
}

/** A document's own id may be too long for the engine, which is one reason to be listed here. */
const entryId = (id: string): string => createHash('sha256').update(id).digest('base64url');

export class RejectIndex {
  /** Whether anything has been added or removed since the last `list`. */
  hasChanged = false;
  private readonly index: string;
  private knownIds: Set<string> | 'too many' = 'too many';
  private created: Promise<void> | undefined;

  constructor(
    private readonly client: Client,
    private readonly url: string,
    liveIndex: string,
  ) {
    this.index = rejectsIndexName(liveIndex);
  }

  /** False only if the list is sure to be empty. */
  get mayHoldAny(): boolean {
    return this.knownIds === 'too many' || this.knownIds.size > 0;
  }

  /** Reads which ids are listed, which spares a request for each of the others. Tells whether the list exists. */
  async load(): Promise<boolean> {
    const found = await this.list(MAX_KNOWN_IDS, ['id']);
    const { total = 0, documents = [] } = found ?? {};
    this.knownIds = total > documents.length ? 'too many' : new Set(documents.map(({ id }) => id));
    return found !== undefined;
  }

  /** The entries that are due first, and the number of all. Gives nothing if no document has ever failed. */
  async list(size: number, fields?: string[]): Promise<{ total: number; documents: FailedDocument[] } | undefined> {
    const { client, url, index } = this;
    this.hasChanged = false;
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
  }

  /** An entry has the version of the write that failed, so a late request cannot undo a newer one. */
  async add(documents: readonly FailedDocument[], version: bigint): Promise<void> {
    if (!documents.length) return;
    await (this.created ??= createHiddenIndex(this.client, this.index, MAPPINGS));
    if (this.knownIds !== 'too many') {
      for (const { id } of documents) this.knownIds.add(id);
      if (this.knownIds.size > MAX_KNOWN_IDS) this.knownIds = 'too many';
    }
    await this.send(
      documents.flatMap((document) => [
        actionLine('index', document.id, version),
        JSON.stringify({ ...document, reason: clip(document.reason, MAX_REASON_LENGTH) }),
      ]),
    );
  }

  /** `areListed` says that the ids come from `list`, which also shows what other processes have added. */
  async remove(ids: readonly string[], version: bigint, { areListed = false } = {}): Promise<void> {
    const { knownIds } = this;
    const listed = knownIds === 'too many' ? ids : ids.filter((id) => knownIds.delete(id) || areListed);
    if (listed.length) await this.send(listed.map((id) => actionLine('delete', id, version)));
  }

  private async send(lines: readonly string[]): Promise<void> {
    const { items } = await this.client.transport.request<estypes.BulkResponse>({
      method: 'POST',
      path: `/${encodeURIComponent(this.index)}/_bulk`,
      bulkBody: `${lines.join('\n')}\n`,
    });
    this.hasChanged = true;
    for (const { status, error } of items.flatMap((item) => Object.values(item)))
      if (error && status !== 409) throw searchError(this.url, `list rejects in ${this.index}`, status, error);
  }
}

const actionLine = (action: 'index' | 'delete', id: string, version: bigint): string =>
  `{"${action}":{"_id":"${entryId(id)}","version":${String(version)},"version_type":"external_gte"}}`;
