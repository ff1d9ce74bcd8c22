// The port through which a sync writes. A release makes each index, and the sync then keeps it current in place.
import type { Logger } from '../../core/context';
import type { IndexDefinition, Json } from '../../releases/mappings/mappings';

/** A document to write, as a line of JSON with its line end. Without a line, the id is to be deleted. */
export interface DocumentChange {
  readonly id: string;
  readonly line?: Buffer;
}

/** The changes of one write that did not take effect. */
export interface WriteResult {
  /** The documents that the destination has refused, each with its reason. */
  readonly rejected: ReadonlyMap<string, string>;
  /** The ids of which the index has a later version. */
  readonly outdated: ReadonlySet<string>;
}

/** Writes to one index. Several writes may be under way at once, and may arrive in any order. */
export interface LiveWriter {
  /**
   * Writes and deletes documents, except those of which the index has a later version. The same version is written
   * again. A deletion keeps its version too, and a release's documents count as version 1.
   */
  write(changes: AsyncIterable<DocumentChange> | Iterable<DocumentChange>, version: bigint): Promise<WriteResult>;
}

/** What an index holds under one id. */
export interface StoredDocument {
  readonly id: string;
  /** What `documentHash` gives for its bytes. */
  readonly hash: string;
  /** It is exact in the result of `get`. A scan may leave it at 0. */
  readonly version: bigint;
}

/** A document that the index lacks, or holds in an older version, because it could not be built or written. */
export interface FailedDocument {
  readonly id: string;
  /** The key of its root row. */
  readonly key: readonly string[];
  /** Why it has failed. This may quote data. */
  readonly reason: string;
  /** How often it has failed since its rows last changed, and when that began. */
  readonly attempts: number;
  readonly since: string;
  /** When it is tried again, in milliseconds since 1970. */
  readonly retryAt: number;
}

/** The failing documents of one index. Entries are versioned as documents are, so a late request undoes no newer one. */
export interface RejectStore {
  /**
   * The `size` entries that are due first, and the number of all. `fields` are the only ones that the caller needs.
   * Gives nothing if no entry was ever put.
   */
  list(
    size: number,
    fields?: (keyof FailedDocument)[],
  ): Promise<{ total: number; documents: FailedDocument[] } | undefined>;
  put(documents: readonly FailedDocument[], version: bigint): Promise<void>;
  delete(ids: readonly string[], version: bigint): Promise<void>;
  /** Removes the whole list. */
  drop(): Promise<void>;
}

/** How a sync takes an index over. */
export interface AttachOptions {
  readonly sync: string;
  /** No sync has written to the index yet, so a block on writes is the release's own, and may be lifted. */
  readonly isNew: boolean;
  readonly signal: AbortSignal;
  readonly log: Logger;
}

/** The index of one release. Its properties are as of when it was found. */
export interface StoredIndex {
  readonly name: string;
  /** The release that made it, and the hash of that release's code. An index of another tool has neither. */
  readonly release?: string;
  readonly code?: string;
  /** Whether a sync has attached itself, and has not been detached since. */
  readonly isAttached: boolean;
  readonly rejects: RejectStore;

  /** Takes the index over. From then on, the writers of earlier calls fail. */
  attach(options: AttachOptions): Promise<LiveWriter>;
  /** A writer for a repair beside the sync, which takes nothing over. The index must be one that readers see. */
  openWriter(signal: AbortSignal): LiveWriter;
  /** Throws a `TransientError` while an operator has blocked writes. */
  refuseBlocked(): Promise<void>;

  /** The sync that is attached, or that once was. */
  readSyncName(): Promise<string | undefined>;
  /** A text that changes when the index is restored from a backup, or replaced by a copy. */
  readIdentity(): Promise<string>;
  /** Its mappings, in the form of an `IndexDefinition`. */
  readMappings(): Promise<unknown>;
  /** Whether its release was given this definition. */
  hasDefinition(definition: IndexDefinition): boolean;
  /** Why the stored documents may differ from those that were sent, if they may. */
  findAlteration(): Promise<string | undefined>;

  /** Makes every write so far visible to searches, and to `count`. */
  refresh(): Promise<void>;
  /** The number of documents. It may miss the latest writes. */
  count(): Promise<number>;
  /** Every document that has been written so far, in pages. */
  scan(): AsyncIterable<StoredDocument[]>;
  scanIds(): AsyncIterable<string[]>;
  /** Those of these documents that are there, by id. It sees the latest writes. */
  get(ids: readonly string[]): Promise<Map<string, StoredDocument>>;
  /** The bytes of one document as they were sent, without a line end. */
  readDocument(id: string): Promise<Buffer | undefined>;
}

/** Keeps one JSON record for each sync, where every worker finds it. */
export interface CheckpointStore {
  read(sync: string): Promise<{ readonly record: Json; readonly revision: string } | undefined>;
  /**
   * Replaces the record of this `revision`, or without one creates the first. Gives the new revision, which differs from
   * every earlier one even if the record does not. If anyone else has written or removed the record since, it writes
   * nothing and gives nothing.
   */
  write(sync: string, record: Json, revision: string | undefined): Promise<string | undefined>;
  remove(sync: string): Promise<void>;
}

/** A destination whose indices a sync can keep current. A `type` is the name under which readers find an index. */
export interface LiveDestination {
  readonly checkpoints: CheckpointStore;
  /** The indices that readers see under a name. There is normally one, or none before the first release. */
  findLive(type: string): Promise<StoredIndex[]>;
  /** The index of a release, whether or not readers see it. */
  findRelease(type: string, release: string): Promise<StoredIndex | undefined>;
  /** Makes this sync's writers fail from now on, so that a release may replace the index. */
  detach(type: string, sync: string): Promise<void>;
  /** Deletes the index of a release, unless that has ever been published. */
  removeUnpublished(type: string, release: string): Promise<void>;
  /** Runs work that uses this destination, and turns its driver's errors into ones that name `action` and the remedy. */
  explainErrors<T>(action: string, work: () => Promise<T>): Promise<T>;
}
