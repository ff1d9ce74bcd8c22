// Rows of text for an external merge sort. They stay bytes from the source to the document, which takes a fraction
// of the time that DuckDB needs to sort strings and to pass them through Parquet.
//
// A file is a series of runs. A run is a row of column names, and then rows in the order of their keys. A row is its
// length and that of its keys, 32 bits each, and then its cells, keys first. A cell is its UTF-8 bytes, each plus one,
// and then a zero. So any text can be a cell, and keys compare as plain bytes.
import type { StoredFile } from '../../core/context';
import type { Partitions } from '../../core/pipeline/partitions';
import { viewOf } from '../../runtime/json/output';

export const SORTED_FORMAT = 1;
export const ROW_HEADER_BYTES = 8;
export const CELL_END = 0;

/** Bytes are copied and compared four at a time, so a buffer has this many to spare at its end. */
export const SLACK_BYTES = 4;

/** The first key of a sampled row, and the size as JSON of the rows since the previous sample. */
export type KeySample = readonly [key: string, bytes: number];

/** Sorted runs of text rows, in the store. */
export interface SortedFile {
  readonly format: typeof SORTED_FORMAT;
  readonly count: number;
  readonly file: StoredFile;
  /** The size of each run. */
  readonly runs: readonly number[];
  /** Samples from which the ranges are chosen. Only rows that are not yet cut into ranges have them. */
  readonly samples?: readonly KeySample[];
}

/** A reference to sorted rows of text, in partitions. Rows with equal keys keep the order of their files. */
export type SortedRows = Partitions<readonly SortedFile[]>;

export const rowLength = (view: DataView, row: number): number => view.getUint32(row, true);
export const keysLength = (view: DataView, row: number): number => view.getUint32(row + 4, true);

export const encodeCell = (text: string): Buffer =>
  Buffer.concat([Buffer.from(text).map((byte) => byte + 1), Buffer.of(CELL_END)]);

export function decodeCell(bytes: Buffer, start: number): string {
  const cell = Buffer.from(bytes.subarray(start, bytes.indexOf(CELL_END, start)));
  for (let at = 0; at < cell.length; at++) cell[at] = (cell[at] as number) - 1;
  return cell.toString();
}

/** Orders two cells by their UTF-8 bytes. */
export function compareCells(first: Buffer, firstStart: number, second: Buffer, secondStart: number): number {
  for (let at = 0; ; at++) {
    const byte = first[firstStart + at] as number;
    const difference = byte - (second[secondStart + at] as number);
    if (difference !== 0 || byte === CELL_END) return difference;
  }
}

/** The columns of a run. */
export interface RunColumns {
  readonly keys: readonly string[];
  readonly others: readonly string[];
}

export function encodeColumns({ keys, others }: RunColumns): Buffer {
  const keyCells = Buffer.concat(keys.map(encodeCell));
  const row = Buffer.concat([Buffer.alloc(ROW_HEADER_BYTES), keyCells, ...others.map(encodeCell)]);
  row.writeUInt32LE(row.length, 0);
  row.writeUInt32LE(keyCells.length, 4);
  return row;
}

export function decodeColumns(bytes: Buffer, row: number): RunColumns {
  function cells(start: number, end: number): string[] {
    const names: string[] = [];
    for (let at = start; at < end; at = bytes.indexOf(CELL_END, at) + 1) names.push(decodeCell(bytes, at));
    return names;
  }
  const view = viewOf(bytes);
  const keysEnd = row + ROW_HEADER_BYTES + keysLength(view, row);
  return { keys: cells(row + ROW_HEADER_BYTES, keysEnd), others: cells(keysEnd, row + rowLength(view, row)) };
}
