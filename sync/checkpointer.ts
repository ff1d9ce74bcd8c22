import type { CheckpointStore } from '../connectors/api/live-destination';
import { TerminalError, TransientError } from '../core/errors';
import { SYNC_FORMAT, type SyncRecord } from './record';

/** Holds the record of one sync. A write fails if anyone else has written since, which stops an attempt that was given up. */
export class Checkpointer {
  private writing: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly store: CheckpointStore,
    private readonly sync: string,
    public record: SyncRecord | undefined,
    private revision: string | undefined,
  ) {}

  static async read(store: CheckpointStore, sync: string): Promise<Checkpointer> {
    const { record, revision } = (await store.read(sync)) ?? {};
    if (record && !(Number(record.format) <= SYNC_FORMAT)) {
      const problem = `The record of the sync ${sync} has format ${String(record.format)}, and this version reads up to ${SYNC_FORMAT}.`;
      throw new TerminalError(problem, 'Upgrade centric.');
    }
    return new Checkpointer(store, sync, record as SyncRecord | undefined, revision);
  }

  /** Changes some fields. Updates go one after another, so that those of one attempt never conflict. */
  update(change: Partial<SyncRecord>): Promise<void> {
    const written = this.writing.then(() => this.write({ ...(this.record as SyncRecord), ...change }));
    this.writing = written.catch(() => undefined);
    return written;
  }

  async write(record: SyncRecord): Promise<void> {
    const revision = await this.store.write(this.sync, { ...record, format: SYNC_FORMAT }, this.revision);
    if (revision === undefined)
      throw new TransientError(`Another attempt has taken over the sync ${this.sync}, or it has been ended.`, '');
    this.revision = revision;
    this.record = record;
  }

  remove(): Promise<void> {
    return this.store.remove(this.sync);
  }
}
