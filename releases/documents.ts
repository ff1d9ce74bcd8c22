import type { Partitions } from '../core/pipeline/partitions';
import type { Records } from '../records/records';
import type { IndexDefinition } from './mappings/mappings';
import type { StoredFile } from '../core/context';
import type { StoredTable } from '../runtime/tables/stored-table';

/** What a transform builds for `index`. It may hold more, for later processors. */
export interface DocumentPartition {
  readonly documents: Records<unknown>;
  /** From a spec that is read in ranges. `documents` then holds only those that the live release does not. */
  readonly origins?: RangeDigests;
  /** No other partition can hold any of its ids. If all say so, `index` saves the memory that checking this takes. */
  readonly hasOwnIds?: boolean;
}

/** The fingerprint and the origin of every document of a range of keys, whether it was built or kept. */
export interface RangeDigests {
  /** The first key, as texts. The first range has none. */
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
  /** The share of the type that this run replaces, such as a study. Without it, the whole type. */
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
  /** A text that changes with the rows that the document is made from. */
  readonly origin: string;
}

/** From `planReuse`: what the documents are made from, and those that need not be built. */
export interface Reuse {
  readonly common: string;
  /** Without it, each partition brings its own. */
  readonly origins?: StoredTable<RowDigest>;
  readonly kept?: {
    /** Whose index holds them. */
    readonly release: string;
    readonly run: string;
    /** The fingerprints of all that it holds. */
    readonly base: StoredFile;
    /** Of those that are kept, unless the partitions tell. */
    readonly fingerprints?: StoredTable<DocumentHash>;
  };
}

/** The input of `index`. */
export interface Documents<Built extends DocumentPartition = DocumentPartition> extends Staged<Built> {
  readonly index?: IndexDefinition;
  readonly reuse?: Reuse;
}
