import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@elastic/elasticsearch';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { attempting, causeOf, isPassing, reasonsOf, refusal, statusOf, type EngineCause } from './errors';

/** A document with its line end, or without one an id to delete. */
export interface BulkItem {
  readonly id: string;
  readonly line?: Buffer;
}

interface ItemResult {
  readonly status: number;
  readonly error?: EngineCause;
}

const BULK_BYTES = 4 * 2 ** 20;
const MAX_ID_BYTES = 512;
const FIRST_PAUSE_MILLISECONDS = 100;
/** About 13 seconds in all. After that Temporal takes over, and shows it. */
const MAX_PAUSES = 7;

/** Sends documents in requests of a bounded size, and checks the result of each: a reply is 200 even when all failed. */
export class BulkWriter {
  private pending: BulkItem[] = [];
  private bytes = 0;
  private maxBytes = BULK_BYTES;

  /** Writing through an alias keeps a late attempt from reviving an index that was deleted. */
  constructor(
    private readonly client: Client,
    private readonly url: string,
    private readonly alias: string,
    private readonly task: Pick<Task, 'signal' | 'reject'>,
  ) {}

  async add(item: BulkItem): Promise<void> {
    const idBytes = Buffer.byteLength(item.id);
    // One such id would fail the whole request.
    if (!idBytes || idBytes > MAX_ID_BYTES) {
      this.task.reject(item.id, `An id must have 1 to ${MAX_ID_BYTES} bytes.`);
      return;
    }
    const bytes = idBytes + (item.line?.length ?? 0);
    if (this.bytes + bytes > this.maxBytes) await this.flush();
    this.pending.push(item);
    this.bytes += bytes;
  }

  async flush(): Promise<void> {
    const items = this.pending;
    [this.pending, this.bytes] = [[], 0];
    if (items.length) await attempting(this.url, 'load documents', () => this.deliver(items));
  }

  private async deliver(items: readonly BulkItem[], pauses = 0): Promise<void> {
    const results = await this.send(items);
    if (results === 'too large') return this.split(items);
    const again: BulkItem[] = [];
    for (const [position, item] of items.entries()) {
      const { status, error } = results[position] ?? { status: 502, error: { type: 'no result' } };
      if (!error) continue;
      const isBusy = isPassing(status) && error.type !== 'cluster_block_exception';
      if (isBusy && pauses < MAX_PAUSES) again.push(item);
      else if (status === 400 && item.line) this.task.reject(item.id, reasonsOf(error));
      else if (error.type === 'index_not_found_exception')
        throw new TerminalError(
          `The index behind ${this.alias} has been deleted, or replaced by another run's.`,
          'Run again, with a --release of its own.',
        );
      else throw refusal(this.url, 'take documents', status, error);
    }
    if (!again.length) return;
    await sleep(FIRST_PAUSE_MILLISECONDS * 2 ** pauses, undefined, { signal: this.task.signal });
    await this.deliver(again, pauses + 1);
  }

  private async split(items: readonly BulkItem[]): Promise<void> {
    const [first, second] = items;
    if (first && !second) {
      this.task.reject(
        first.id,
        `Its ${first.line?.length ?? 0} bytes are more than the search engine takes in one request.`,
      );
      return;
    }
    this.maxBytes = Math.min(
      this.maxBytes,
      items.reduce((sum, { line }) => sum + (line?.length ?? 0), 0) / 2 || BULK_BYTES,
    );
    const half = Math.ceil(items.length / 2);
    await this.deliver(items.slice(0, half));
    await this.deliver(items.slice(half));
  }

  private async send(items: readonly BulkItem[]): Promise<readonly (ItemResult | undefined)[] | 'too large'> {
    const action = ({ id, line }: BulkItem): Buffer =>
      Buffer.from(`{"${line ? 'index' : 'delete'}":{"_id":${JSON.stringify(id)}}}\n`);
    const bulkBody = Buffer.concat(items.flatMap((item) => (item.line ? [action(item), item.line] : [action(item)])));
    const querystring = { require_alias: true, filter_path: 'items.*.status,items.*.error' };
    try {
      const reply = await this.client.transport.request<{ items?: Partial<Record<'index' | 'delete', ItemResult>>[] }>(
        { method: 'POST', path: `/${this.alias}/_bulk`, querystring, bulkBody },
        { signal: this.task.signal },
      );
      return (reply.items ?? []).map((item) => item.index ?? item.delete);
    } catch (error) {
      if (statusOf(error) === 413) return 'too large';
      if (statusOf(error) === 429) return items.map(() => ({ status: 429, error: causeOf(error) }));
      throw error;
    }
  }
}
