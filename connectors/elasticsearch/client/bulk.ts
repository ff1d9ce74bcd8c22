import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@elastic/elasticsearch';
import type { Task } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import {
  withSearchErrors,
  causeOf,
  isBlock,
  isTransient,
  reasonsOf,
  searchError,
  statusOf,
  type EngineCause,
} from './errors';

/** A document to index, as a line of JSON with its line end. An item without a `line` deletes the id. */
export interface BulkItem {
  readonly id: string;
  readonly line?: Buffer;
  /** If this is set, the engine ignores the item when it already has a later version of the document. */
  readonly version?: bigint;
}

interface ItemResult {
  readonly status: number;
  readonly error?: EngineCause;
  /** The index that was written to. It is requested only for deletions. */
  readonly _index?: string;
}

const BULK_BYTES = 4 * 2 ** 20;
const MAX_ID_BYTES = 512;
const FIRST_PAUSE_MILLISECONDS = 100;
/**
 * The pauses add up to about 13 seconds. After that the task fails, so that Temporal retries it and shows the cause.
 */
const MAX_PAUSES = 7;
const NO_ALIAS: ItemResult = { status: 404, error: { type: 'index_not_found_exception' } };

/** An item, encoded as the lines of a bulk request. */
interface BulkAction {
  readonly id: string;
  readonly isDelete: boolean;
  readonly bytes: Buffer;
}

/** Sends documents in requests of a bounded size, and checks the result of each: a reply is 200 even when all failed. */
export class BulkWriter {
  /** Every request is built in this buffer, because a new one for each would keep the garbage collector busy. */
  private readonly body = Buffer.allocUnsafe(BULK_BYTES);
  private pending: BulkAction[] = [];
  private bytes = 0;
  private maxBytes = BULK_BYTES;
  private largestTaken = 0;

  /** Writing through an alias keeps a late attempt from reviving an index that was deleted. */
  constructor(
    private readonly client: Client,
    private readonly url: string,
    private readonly alias: string,
    private readonly task: Pick<Task, 'signal' | 'reject'> & { readonly outdated?: (id: string) => void },
  ) {}

  /** Queues an item. Its bytes are copied, so the caller may overwrite them afterwards. */
  async add({ id, line, version }: BulkItem): Promise<void> {
    const idBytes = Buffer.byteLength(id);
    // An id that is empty or too long would make the engine refuse the whole request.
    if (!idBytes || idBytes > MAX_ID_BYTES) {
      this.task.reject(id, `An id must have 1 to ${MAX_ID_BYTES} bytes.`);
      return;
    }
    const versioning = version === undefined ? '' : `,"version":${String(version)},"version_type":"external_gte"`;
    const head = `{"${line ? 'index' : 'delete'}":{"_id":${JSON.stringify(id)}${versioning}}}\n`;
    const length = Buffer.byteLength(head) + (line?.length ?? 0);
    if (this.bytes + length > this.maxBytes) await this.flush();
    const bytes =
      length > BULK_BYTES ? Buffer.allocUnsafe(length) : this.body.subarray(this.bytes, this.bytes + length);
    const headBytes = bytes.write(head);
    if (line) bytes.set(line, headBytes);
    this.pending.push({ id, isDelete: !line, bytes });
    this.bytes += length;
  }

  async flush(): Promise<void> {
    const items = this.pending;
    const whole = this.bytes > BULK_BYTES ? items[0]?.bytes : this.body.subarray(0, this.bytes);
    this.pending = [];
    this.bytes = 0;
    if (items.length) await withSearchErrors(this.url, 'load documents', () => this.deliver(items, 0, whole));
  }

  private async deliver(
    items: readonly BulkAction[],
    pauses = 0,
    body = Buffer.concat(items.map(({ bytes }) => bytes)) as Buffer,
  ): Promise<void> {
    const results = await this.send(body, items.length);
    if (results === 'too large') return this.split(items);
    const again: BulkAction[] = [];
    for (const [position, item] of items.entries()) {
      const { status, error } = results[position] ?? { status: 502, error: { type: 'no result' } };
      if (!error) continue;
      const isBusy = isTransient(status) && !isBlock(error);
      if (isBusy && pauses < MAX_PAUSES) again.push(item);
      else if (status === 409 && this.task.outdated) this.task.outdated(item.id);
      else if (status === 400 && !item.isDelete) this.task.reject(item.id, reasonsOf(error));
      else if (error.type === 'index_not_found_exception')
        throw new TerminalError(
          `The index behind ${this.alias} has been deleted, or replaced by another run's.`,
          'Run again, with a --release of its own.',
        );
      else throw searchError(this.url, 'take documents', status, error);
    }
    if (!again.length) return;
    await sleep(FIRST_PAUSE_MILLISECONDS * 2 ** pauses, undefined, { signal: this.task.signal });
    await this.deliver(again, pauses + 1);
  }

  private async split(items: readonly BulkAction[]): Promise<void> {
    const [first, second] = items;
    if (first && !second) {
      this.task.reject(
        first.id,
        `Its ${first.bytes.length} bytes are more than the search engine takes in one request.`,
      );
      return;
    }
    this.maxBytes = Math.min(this.maxBytes, items.reduce((sum, { bytes }) => sum + bytes.length, 0) / 2);
    const half = Math.ceil(items.length / 2);
    await this.deliver(items.slice(0, half));
    await this.deliver(items.slice(half));
  }

  private async send(bulkBody: Buffer, count: number): Promise<readonly (ItemResult | undefined)[] | 'too large'> {
    const querystring = { require_alias: true, filter_path: 'items.*.status,items.*.error,items.delete._index' };
    try {
      const reply = await this.client.transport.request<{ items?: Partial<Record<'index' | 'delete', ItemResult>>[] }>(
        { method: 'POST', path: `/${this.alias}/_bulk`, querystring, bulkBody },
        { signal: this.task.signal },
      );
      this.largestTaken = Math.max(this.largestTaken, bulkBody.length);
      // A deletion with a version ignores `require_alias`: it makes an index of that name, and succeeds there.
      return (reply.items ?? []).map((item) =>
        item.delete?._index === this.alias ? NO_ALIAS : (item.index ?? item.delete),
      );
    } catch (error) {
      const status = statusOf(error);
      // If the engine has accepted this size before, a 413 is treated as overload: retry, and do not split or reject.
      if (status === 413 && bulkBody.length > this.largestTaken) return 'too large';
      if (status === 413 || status === 429)
        return Array<ItemResult>(count).fill({ status: 429, error: causeOf(error) });
      throw error;
    }
  }
}
