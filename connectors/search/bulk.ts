import type { Client } from '@elastic/elasticsearch';
import { TerminalError } from '../../core/errors';
import type { RecordBlock } from '../documents/record-reader';
import { attempting, isPassing, reasonsOf, refusal, type EngineCause } from './errors';

interface BulkReply {
  readonly items?: readonly { readonly index: { readonly status: number; readonly error?: EngineCause } }[];
}

export interface BulkTarget {
  readonly client: Client;
  readonly url: string;
  /** Writing through an alias keeps a late attempt from reviving an index that was deleted. */
  readonly alias: string;
  readonly signal: AbortSignal;
}

const SHOWN_REFUSALS = 5;

/** Indexes documents in one request, and checks the result of each: a reply is 200 even when all of them failed. */
export async function bulkIndex(
  { client, url, alias, signal }: BulkTarget,
  records: RecordBlock['records'],
): Promise<void> {
  const bulkBody = Buffer.concat(
    records.flatMap(({ id, line }) => [Buffer.from(`{"index":{"_id":${JSON.stringify(id)}}}\n`), line]),
  );
  const querystring = { require_alias: true, filter_path: 'items.*.status,items.*.error' };
  const { items = [] } = await attempting(url, 'load documents', () =>
    client.transport.request<BulkReply>({ method: 'POST', path: `/${alias}/_bulk`, querystring, bulkBody }, { signal }),
  );
  if (items.length !== records.length) throw refusal(url, 'answer for every document', 502, {});

  const failures = items.flatMap(({ index }, position) =>
    index.error ? [{ ...index, id: records[position]?.id }] : [],
  );
  const refused = failures.filter(({ status }) => !isPassing(status));
  if (refused.length) {
    throw new TerminalError(
      `The search engine refused ${refused.length} of ${records.length} documents (${refused[0]?.error?.type ?? 'no reason'}).`,
      'Mend their rows, or the mappings.',
      {
        detail: refused
          .slice(0, SHOWN_REFUSALS)
          .map(({ id = '', error }) => `${id}: ${reasonsOf(error)}`)
          .join('\n'),
      },
    );
  }
  const [first] = failures;
  if (first) throw refusal(url, `take ${failures.length} documents`, first.status, first.error ?? {});
}
