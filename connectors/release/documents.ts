import type { Task } from '../../core/context';
import { eachPartition, type Partitions } from '../../core/partitions';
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

/** A target, and what its destination must hold before it is published. */
export interface Expected extends Target {
  readonly partitions: number;
  readonly documents: number;
}

/** A place where releases are built aside and then swapped in. Every method may be called again after a crash. */
export interface Destination {
  prepare(documents: Documents, task: Task): Promise<void>;
  load(target: Target, documents: Records<unknown>, task: Task): Promise<void>;
  /** Ends the loading. */
  seal(documents: Documents, task: Task): Promise<void>;
  verify(expected: Expected, task: Task): Promise<void>;
  publish(targets: readonly Target[], task: Task): Promise<void>;
  /** Removes what `publish` kept in case of a retry. */
  tidy?(task: Task): Promise<void>;
}

export async function expectedOf({ type, scope, partitions }: Staged, task: Task): Promise<Expected> {
  let documents = 0;
  for (const partition of eachPartition(partitions)) documents += (await task.read(partition)).documents.count;
  return { type, scope, partitions: partitions.count, documents };
}
