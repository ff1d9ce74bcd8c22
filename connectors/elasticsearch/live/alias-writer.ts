import type { Client } from '@elastic/elasticsearch';
import type { DocumentChange, LiveWriter, WriteResult } from '../../api/live-destination';
import { BulkWriter } from '../client/bulk';

/** Behind a slow step, what is ready is sent after this long, so that a deletion does not wait for the whole batch. */
const LONGEST_WAIT_MILLISECONDS = 1000;

interface ReusableBulk {
  readonly bulk: BulkWriter;
  readonly rejected: Map<string, string>;
  readonly outdated: Set<string>;
}

/** Writes through an alias, so that taking the alias away stops it. */
export class AliasWriter implements LiveWriter {
  /** Each bulk writer has a large buffer, so they are used again. */
  private readonly idle: ReusableBulk[] = [];

  constructor(
    private readonly client: Client,
    private readonly url: string,
    private readonly alias: string,
    private readonly signal: AbortSignal,
  ) {}

  async write(
    changes: AsyncIterable<DocumentChange> | Iterable<DocumentChange>,
    version: bigint,
  ): Promise<WriteResult> {
    const writer = this.idle.pop() ?? this.createBulk();
    let sentAt = performance.now();
    for await (const change of changes) {
      await writer.bulk.add({ ...change, version });
      if (performance.now() - sentAt < LONGEST_WAIT_MILLISECONDS) continue;
      await writer.bulk.flush();
      sentAt = performance.now();
    }
    await writer.bulk.flush();
    const result = { rejected: new Map(writer.rejected), outdated: new Set(writer.outdated) };
    writer.rejected.clear();
    writer.outdated.clear();
    this.idle.push(writer);
    return result;
  }

  private createBulk(): ReusableBulk {
    const [rejected, outdated] = [new Map<string, string>(), new Set<string>()];
    const bulk = new BulkWriter(this.client, this.url, this.alias, {
      signal: this.signal,
      reject: (id, reason) => rejected.set(id, reason),
      outdated: (id) => outdated.add(id),
    });
    return { bulk, rejected, outdated };
  }
}
