// Makes an index by an ordinary release, and then opens it as a sync does.
import assert from 'node:assert/strict';
import type { Context } from '../../core/context';
import type { Connector } from '../api/connector';
import type { DocumentChange, LiveDestination, LiveWriter, StoredIndex } from '../api/live-destination';
import { DestinationTrial, type ContractRow, type DestinationSubject } from './destination-trial';

/** A live destination under test. Each check uses an index and a sync whose names begin with `contract`. */
export interface LiveDestinationSubject extends Pick<DestinationSubject, 'settings' | 'read'> {
  /** Its `destination` makes the releases, and its `liveDestination` is checked. */
  readonly connector: Connector;
}

export const RELEASED_ROWS: ContractRow[] = [
  { id: 'a', text: 'é "😀"\n\\' },
  { id: 'b', text: 'released' },
];

export const lineChange = (id: string, json: string): DocumentChange => ({ id, line: Buffer.from(`${json}\n`) });

export const textChange = (id: string, text: string): DocumentChange => lineChange(id, JSON.stringify({ id, text }));

/** The `text` of each of these documents, or null where there is no document. */
export async function readTexts(index: StoredIndex, ...ids: string[]): Promise<(string | null)[]> {
  const documents = await Promise.all(ids.map((id) => index.readDocument(id)));
  return documents.map((bytes) => (bytes ? (JSON.parse(bytes.toString()) as ContractRow).text : null));
}

export class LiveDestinationTrial {
  readonly releases: DestinationTrial;
  /** The name of the index, and of the sync. */
  readonly name: string;
  private readonly stop = new AbortController();
  readonly signal: AbortSignal = this.stop.signal;

  constructor(
    private readonly subject: LiveDestinationSubject,
    private readonly context: Context,
  ) {
    const { connector, settings } = subject;
    assert.ok(connector.destination, 'The connector has no destination.');
    const read: DestinationSubject['read'] = (type) => subject.read(type);
    this.releases = new DestinationTrial({ destination: connector.destination, settings, read }, context);
    this.name = this.releases.type;
  }

  /** Each call opens the destination anew, as another worker would. */
  async open(): Promise<LiveDestination> {
    const { connector, settings } = this.subject;
    const destination = await connector.liveDestination?.(settings, this.context);
    assert.ok(destination, 'The connector has no liveDestination.');
    return destination;
  }

  /** The one index that readers see. */
  async findLive(): Promise<StoredIndex> {
    const [index, ...others] = await (await this.open()).findLive(this.name);
    assert.ok(index && !others.length, 'findLive() must give the one published index.');
    return index;
  }

  async publish(release = 'r1'): Promise<StoredIndex> {
    await this.releases.release(release, [RELEASED_ROWS]);
    return this.findLive();
  }

  attach(index: StoredIndex, { isNew = true } = {}): Promise<LiveWriter> {
    return index.attach({ sync: this.name, isNew, signal: this.signal, log: this.context.log });
  }

  /** Publishes a release, and takes its index over. */
  async begin(): Promise<{ index: StoredIndex; writer: LiveWriter }> {
    const index = await this.publish();
    return { index, writer: await this.attach(index) };
  }

  async end(): Promise<void> {
    this.stop.abort();
    const destination = await this.open();
    await destination.detach(this.name, this.name);
    await destination.checkpoints.remove(this.name);
  }
}
