// Reads back what an index holds, as a hash of each document's exact bytes.
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Client } from '@elastic/elasticsearch';
import { Checksum } from '../../../runtime/checksum';
import type { StoredDocument } from '../../api/live-destination';
import { searchError, type EngineCause } from './errors';

const PAGE_BYTES = 8 * 2 ** 20;
const [FIRST_PAGE, LARGEST_PAGE] = [10, 2000];
const SOURCE = Buffer.from('"_source":');
const LINE_END = Buffer.from('\n');
const [QUOTE, BACKSLASH, OPEN, CLOSE] = Buffer.from('"\\{}');

interface SearchHit {
  readonly _id: string;
  readonly _version?: string;
  readonly _source?: string;
  readonly error?: EngineCause;
}

interface SearchReply {
  readonly _scroll_id?: string;
  readonly _shards?: { readonly failed: number };
  readonly hits?: { readonly hits: readonly SearchHit[] };
  readonly docs?: readonly SearchHit[];
  readonly error?: EngineCause;
}

function objectEnd(bytes: Buffer, start: number): number {
  let at = start;
  for (let depth = 0, inString = false; at < bytes.length && (depth || at === start); at++) {
    const byte = bytes[at];
    if (inString && byte === BACKSLASH) at++;
    else if (byte === QUOTE) inString = !inString;
    else if (!inString) depth += Number(byte === OPEN) - Number(byte === CLOSE);
  }
  return at;
}

/** Parses a reply with each `_source` replaced by its document hash. Parsing a document would round its numbers. */
function withHashes(body: Buffer): SearchReply {
  const [pieces, hasher] = [[] as string[], new Checksum()];
  let end = 0;
  for (let key; (key = body.indexOf(SOURCE, end)) >= 0;) {
    const start = key + SOURCE.length;
    pieces.push(body.toString('utf8', end, start));
    end = objectEnd(body, start);
    pieces.push(`"${hasher.add(body.subarray(start, end)).add(LINE_END).take()}"`);
  }
  const text = pieces.join('') + body.toString('utf8', end);
  // A version may be too large for a double, so it is read as text.
  return JSON.parse(text.replace(/"_version":(\d+)/g, '"_version":"$1"')) as SearchReply;
}

export class IndexReader {
  constructor(
    private readonly client: Client,
    private readonly url: string,
    private readonly index: string,
  ) {}

  /** Refreshes the index, and yields every document in pages. */
  async *scan(): AsyncIterable<StoredDocument[]> {
    await this.client.indices.refresh({ index: this.index });
    // A scroll's page size cannot change, so a sample is used to estimate how many documents fill a page.
    const sample = await this.request(`/${this.index}/_search`, { size: FIRST_PAGE });
    const size = Math.min(LARGEST_PAGE, Math.ceil((FIRST_PAGE * PAGE_BYTES) / sample.bytes));
    yield* this.scroll({ size });
  }

  /** Refreshes the index, and yields every document's id in pages. */
  async *scanIds(): AsyncIterable<string[]> {
    await this.client.indices.refresh({ index: this.index });
    for await (const page of this.scroll({ size: LARGEST_PAGE, _source: false })) yield page.map(({ id }) => id);
  }

  /** Fetches documents by id, even before a refresh. Ids that are not in the index are left out. */
  async get(ids: readonly string[]): Promise<Map<string, StoredDocument>> {
    // No document has an empty id, and the engine would fail the whole request for one.
    const valid = ids.filter((id) => id !== '');
    if (!valid.length) return new Map();
    const { documents } = await this.request(`/${this.index}/_mget`, { ids: valid });
    return new Map(documents.map((document) => [document.id, document]));
  }

  private async *scroll(search: object): AsyncIterable<StoredDocument[]> {
    let page = await this.request(`/${this.index}/_search?scroll=5m`, { ...search, sort: '_doc' });
    try {
      while (page.documents.length) {
        yield page.documents;
        page = await this.request('/_search/scroll', { scroll: '5m', scroll_id: page.scroll });
      }
    } finally {
      await this.client.clearScroll({ scroll_id: page.scroll }).catch(() => undefined);
    }
  }

  private async request(
    path: string,
    body: object,
  ): Promise<{ documents: StoredDocument[]; bytes: number; scroll?: string }> {
    const response = await this.client.transport.request<Readable>(
      { method: 'POST', path, body },
      { asStream: true, meta: true },
    );
    const bytes = await buffer(response.body);
    if (response.statusCode !== 200)
      throw searchError(this.url, `read ${this.index}`, response.statusCode, { reason: bytes.toString() });
    const reply = withHashes(bytes);
    const hits = reply.docs ?? reply.hits?.hits ?? [];
    const failure = hits.find(({ error }) => error)?.error;
    if (failure ?? reply._shards?.failed) throw searchError(this.url, `read all of ${this.index}`, 503, failure ?? {});
    const documents = hits
      .filter((hit) => !reply.docs || hit._version !== undefined)
      .map(({ _id: id, _source: hash = '', _version: version = '0' }) => ({ id, hash, version: BigInt(version) }));
    return { documents, bytes: bytes.length, scroll: reply._scroll_id };
  }
}
