// How far a sync has come is kept beside its indices, where every worker finds it.
import type { Client } from '@elastic/elasticsearch';
import { TerminalError, TransientError } from '../../../core/errors';
import { statusOf } from '../client/errors';
import { createHiddenIndex } from '../indices/index-settings';

const INDEX = 'centric-syncs';

/** The version of `SyncRecord`. Format 1 ends with `followed`, and has another kind of fingerprint. */
export const SYNC_FORMAT = 2;

export interface Doubt {
  readonly reason: string;
  /** Whether only the ids are compared, or the documents too. */
  readonly depth: 'ids' | 'documents';
}

export interface SyncRecord {
  /** Tells this sync's connections to the source from those of another with the same name. */
  readonly reader: string;
  readonly indices: readonly string[];
  /** The release that was begun at the start of the slot. */
  readonly release?: string;
  /** Hashes of the spec, and of the tables' definitions, that it was begun with. */
  readonly code?: string;
  readonly fingerprint?: string;
  /** Every change before this position is in that release's indices. It is stored before the source is told. */
  readonly checkpoint?: string;
  /** The last release that was followed, since when, and the hash of the spec that built it. */
  readonly followed?: { readonly release: string; readonly since: string; readonly code?: string };

  /** The version and the settings with which values are written. A record of format 1 is known by its absence. */
  readonly valueFormat?: string;
  /** Hashes of the queries that list the roots of the indices which readers see. */
  readonly rootQueries?: readonly string[];
  /** Earlier releases of the same spec, newest first. They may hold the last version of a document that now fails. */
  readonly fallbacks?: readonly string[];
  /** Readers had an index from this sync when the release was begun, even if `followed` does not say so. */
  readonly wasLive?: boolean;
  /** When the release was begun, in milliseconds since 1970. */
  readonly begunAt?: number;
  /** The indices that readers see hold every commit before this time. */
  readonly currentAt?: number;
  /** How many documents are failing. It is at least 1 if the list of them may hold any. */
  readonly rejects?: number;

  /** The source's history and the slot's start, as last seen. The checkpoint holds only as long as they go on from there. */
  readonly history?: string;
  readonly confirmed?: string;
  /** The same for the indices, in their order. */
  readonly identities?: readonly string[];
  /** The indices must be compared with the source, since they may have fallen out of step. */
  readonly doubt?: Doubt;
  /** A document's version is a position plus this. It grows with each doubt, since a restored log repeats positions. */
  readonly versionOffset?: string;

  /** How many attempts in a row may have been stopped by what the log holds at the checkpoint. */
  readonly stalls?: number;
  /** The log has shown a `TRUNCATE` under the spec with this hash, and no rebuild has gone live since. */
  readonly truncation?: { readonly code?: string; readonly ofRoot: boolean };
}

/** The record of one sync. A write fails if anyone else has written since, which stops an attempt that was given up. */
export class SyncRecordFile {
  private writing: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly client: Client,
    private readonly id: string,
    public record: SyncRecord | undefined,
    private version: { readonly _seq_no?: number; readonly _primary_term?: number },
  ) {}

  static async read(client: Client, id: string): Promise<SyncRecordFile> {
    const found = await client.get<SyncRecord & { format: number }>({ index: INDEX, id }, { ignore: [404] });
    if (found._source && !(found._source.format <= SYNC_FORMAT)) {
      const problem = `The record of the sync ${id} has format ${found._source.format}, and this version reads up to ${SYNC_FORMAT}.`;
      throw new TerminalError(problem, 'Upgrade centric.');
    }
    return new SyncRecordFile(client, id, found._source, found);
  }

  /** Changes some fields. Updates go one after another, so that those of one attempt never conflict. */
  update(change: Partial<SyncRecord>): Promise<void> {
    const written = this.writing.then(() => this.write({ ...(this.record as SyncRecord), ...change }));
    this.writing = written.catch(() => undefined);
    return written;
  }

  async write(record: SyncRecord): Promise<void> {
    const { client, id, version } = this;
    if (!this.record) await createHiddenIndex(client, INDEX, { enabled: false });
    const condition = this.record
      ? { if_seq_no: version._seq_no, if_primary_term: version._primary_term }
      : ({ op_type: 'create' } as const);
    try {
      this.version = await client.index({
        index: INDEX,
        id,
        document: { ...record, format: SYNC_FORMAT },
        ...condition,
      });
      this.record = record;
    } catch (error) {
      if (statusOf(error) !== 409) throw error;
      throw new TransientError(`Another attempt has taken over the sync ${id}, or it has been ended.`, '');
    }
  }

  async remove(): Promise<void> {
    await this.client.delete({ index: INDEX, id: this.id }, { ignore: [404] });
  }
}
