import type { Partitions } from '../core/pipeline/partitions';
import type { Records } from '../records/records';
import type { IndexDefinition } from './mappings/mappings';
import type { StoredFile } from '../core/context';
import type { StoredTable } from '../runtime/tables/stored-table';

/** What a transform builds for `index`. It may hold more, for later processors. */
export interface DocumentPartition {
  readonly documents: Records<unknown>;
  /**
   * The row digests of a partition that a spec reads as a range. `documents` then holds only the documents that cannot
   * be kept from the live release.
   */
  readonly origins?: RangeDigests;
  /** Promises that no other partition holds any of these ids. If all do so, `index` skips a check that takes memory. */
  readonly hasOwnIds?: boolean;
}

/** A file with the row digest and document hash of every document in a range of keys, whether built or kept. */
export interface RangeDigests {
  /** The range's first key, with each of its values as text. The first range has none. */
  readonly from?: readonly string[];
  readonly count: number;
  readonly file: StoredFile;
}

export interface DocumentHash {
  readonly id: string;
  readonly hash: string;
  readonly bytes: number;
}

export interface Target {
  /** The alias that readers search, and the folder below `--out`. */
  readonly type: string;
  /** The part of the type that this run replaces, such as a study. Without a scope the run replaces the whole type. */
  readonly scope?: string;
}

/** Documents that `index` has loaded and verified, and that no reader sees until `publish`. */
export interface Staged<Built extends DocumentPartition = DocumentPartition> extends Target {
  readonly partitions: Partitions<Built>;
  /** What was staged earlier in the pipeline, to be published together with these. */
  readonly alongside?: readonly Staged[];
}

export interface RowDigest {
  readonly id: string;
  /** The row digest: a text that changes whenever the rows that the document is made from do. */
  readonly origin: string;
}

/** What `planReuse` found: what the documents are made from, and which of them need not be built again. */
export interface Reuse {
  /** A hash of the code and of the inputs that all the documents share. */
  readonly common: string;
  /** The row digests of all the documents. If they are absent, each partition brings its own. */
  readonly origins?: StoredTable<RowDigest>;
  readonly kept?: {
    /** The live release whose index holds the kept documents. */
    readonly release: string;
    readonly run: string;
    /** The document hashes of everything in that release. */
    readonly base: StoredFile;
    /** The document hashes of the kept documents. They are absent if each partition lists its own. */
    readonly fingerprints?: StoredTable<DocumentHash>;
  };
}

/** The input of `index`. */
export interface Documents<Built extends DocumentPartition = DocumentPartition> extends Staged<Built> {
  readonly index?: IndexDefinition;
  readonly reuse?: Reuse;
}
