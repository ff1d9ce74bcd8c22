/** A reference to the value of type `T` that a processor builds for one partition. Read it with `task.read`. */
export interface Partition<T> {
  /** The processor's folder in the store. */
  readonly folder: string;
  /** Which part built the value. A processor without a transform hands on the items of its source. */
  readonly builtBy: 'source' | 'transform';
  readonly index: number;
  /** Is never set. It only carries the type `T` for the compiler. */
  readonly _type?: T;
}

/** A reference to all the partitions of a processor. Its size does not depend on their number. */
export interface Partitions<T> extends Omit<Partition<T>, 'index'> {
  readonly count: number;
}

/** The reference to one of the partitions, counted from 0. */
export function partitionAt<T>({ folder, builtBy }: Partitions<T>, index: number): Partition<T> {
  return { folder, builtBy, index };
}

/** A reference to each partition, in order. A `source` returns these to work on them one by one. */
export function eachPartition<T>(partitions: Partitions<T>): Partition<T>[] {
  return Array.from({ length: partitions.count }, (_, index) => partitionAt(partitions, index));
}
