import type { StoredFile } from '../../core/context';
import type { StoredJson } from '../store/stored-json';

/** JSON values of type `T`, each with an id: an NDJSON file, and beside it an index of its lines. */
export interface Records<T> {
  readonly count: number;
  readonly lines: StoredFile;
  readonly index: StoredJson<RecordIndex>;
  /** Never set: it carries the type. */
  readonly _type?: T;
}

/** Lets a reader find, send and check a line without parsing it. Lengths and hashes include the line end. */
export interface RecordIndex {
  readonly ids: string[];
  readonly lengths: number[];
  readonly hashes: string[];
}
