import type { Partitions } from '../../core/partitions';
import type { Records } from '../documents/records';
import type { IndexDefinition } from '../search/mappings';

/** What a transform builds for `index`. It may hold more, for later processors. */
export interface DocumentPartition {
  readonly documents: Records<unknown>;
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

/** The input of `index`. */
export interface Documents<Built extends DocumentPartition = DocumentPartition> extends Staged<Built> {
  readonly index?: IndexDefinition;
}
