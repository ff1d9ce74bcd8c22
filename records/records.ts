import type { StoredFile } from '../core/context';

/** JSON values of type `T`, each with an id: an NDJSON file, and beside it an index of its lines. */
export interface Records<T> {
  readonly count: number;
  /** The NDJSON file. It carries no checksum of its own, which would be checked even to read a single line. */
  readonly lines: StoredFile;
  /** The checksum of the whole NDJSON file. */
  readonly checksum: string;
  /** The index file has an `IndexBlock` on each line, so that DuckDB can read an index of any size. */
  readonly index: StoredFile;
  /** Is never set. It only carries the type `T` for the compiler. */
  readonly _type?: T;
}

/** Lets a reader find, send and check a line without parsing it. Lengths and hashes include the line end. */
export interface IndexBlock {
  readonly ids: string[];
  readonly lengths: number[];
  readonly hashes: string[];
}

export const indexBlocksIn = (text: string): IndexBlock[] =>
  text.split('\n').flatMap((line) => (line ? [JSON.parse(line) as IndexBlock] : []));
