import { Output, viewOf } from '../../runtime/json/output';
import { KeyTable } from '../../runtime/key-table';
import type { CsvReader } from './csv-reader';
import { ROW_HEADER_BYTES, rowLength, SLACK_BYTES } from './format';

/** The rows are limited too, since each takes a few numbers beside the buffer, which would outweigh very short rows. */
const MAX_ROWS = 2 ** 20;
const BLOCK_BYTES = 2 ** 17;
const ROWS_AHEAD = 128;

/** One key column: its distinct values, and for each row the number of its value. */
interface KeyColumn {
  values: KeyTable;
  readonly numbers: Int32Array;
}

/** Gathers the rows of one run in memory, and sorts them. */
export class RunBuffer {
  readonly bytes: Buffer;
  readonly view: DataView;
  /** Where each row begins, and where the last one ends. */
  readonly starts = new Int32Array(MAX_ROWS + 1);
  count = 0;
  length = 0;
  /** `prefetch` writes here only because the compiler would drop reads whose result goes nowhere. */
  prefetched = 0;
  private readonly keys: KeyColumn[];
  private readonly isInOrder: boolean;
  private readonly spare = new Output();

  constructor(
    readonly capacity: number,
    keyCount: number,
    /** For each cell of a stored row, its position in the file. */
    private readonly order: readonly number[],
  ) {
    this.isInOrder = order.every((position, cell) => position === cell);
    this.bytes = Buffer.allocUnsafe(capacity + SLACK_BYTES);
    this.view = viewOf(this.bytes);
    this.keys = Array.from({ length: keyCount }, () => ({
      values: new KeyTable(),
      numbers: new Int32Array(MAX_ROWS),
    }));
  }

  /** Adds up to `most` rows, for as long as the next is sure to fit. */
  add(reader: CsvReader, most: number): void {
    const limit = Math.min(MAX_ROWS, most);
    while (this.count < limit && this.length + ROW_HEADER_BYTES + reader.heldBytes <= this.capacity) {
      if (reader.readRow(this.bytes, this.length + ROW_HEADER_BYTES)) this.endRow(reader.cellStarts);
      else reader.fill();
    }
  }

  /** Sorts these rows by their keys. Equal ones keep their order. */
  sort(rows: Int32Array): Int32Array {
    return this.keys.reduceRight((sorted, key) => this.sortBy(key, sorted), rows);
  }

  /** Hands over the bytes of these rows, in blocks that are each overwritten by the next. */
  copy(rows: Int32Array, write: (bytes: Buffer) => void): void {
    const { bytes, view, starts } = this;
    const block = Buffer.allocUnsafe(BLOCK_BYTES + SLACK_BYTES);
    const blockView = viewOf(block);
    let filled = 0;
    for (let at = 0; at < rows.length; at++) {
      if (at % ROWS_AHEAD === 0) this.prefetch(rows, at);
      const start = starts[rows[at] as number] as number;
      const length = rowLength(view, start);
      if (filled + length > BLOCK_BYTES) {
        write(block.subarray(0, filled));
        filled = 0;
      }
      if (length > BLOCK_BYTES) write(bytes.subarray(start, start + length));
      else {
        for (let done = 0; done < length; done += 4)
          blockView.setInt32(filled + done, view.getInt32(start + done, true), true);
        filled += length;
      }
    }
    write(block.subarray(0, filled));
  }

  clear(): void {
    this.count = this.length = 0;
    for (const key of this.keys) key.values = new KeyTable();
  }

  /** Brings some rows into the CPU's cache. In so short a loop their reads overlap, rather than wait in turn. */
  private prefetch(rows: Int32Array, from: number): void {
    const { bytes, starts } = this;
    const to = Math.min(from + ROWS_AHEAD, rows.length);
    let sum = 0;
    for (let at = from; at < to; at++) {
      const row = rows[at] as number;
      sum |= (bytes[starts[row] as number] as number) | (bytes[(starts[row + 1] as number) - 1] as number);
    }
    this.prefetched = sum;
  }

  private endRow(cellStarts: Int32Array): void {
    const { bytes, view, keys, order, length: start } = this;
    if (!this.isInOrder) this.rearrange(cellStarts);
    let at = start + ROW_HEADER_BYTES;
    for (let key = 0; key < keys.length; key++) {
      const { values, numbers } = keys[key] as KeyColumn;
      const position = order[key] as number;
      const end = at + (cellStarts[position + 1] as number) - (cellStarts[position] as number);
      numbers[this.count] = values.add(bytes, at, end - 1);
      at = end;
    }
    this.length = cellStarts[order.length] as number;
    this.count++;
    this.starts[this.count] = this.length;
    view.setUint32(start, this.length - start, true);
    view.setUint32(start + 4, at - start - ROW_HEADER_BYTES, true);
  }

  private rearrange(cellStarts: Int32Array): void {
    const { bytes, spare } = this;
    spare.length = 0;
    for (const position of this.order) spare.add(bytes, cellStarts[position], cellStarts[position + 1]);
    spare.bytes.copy(bytes, cellStarts[0], 0, spare.length);
  }

  /** A counting sort, which compares only the distinct values. */
  private sortBy({ values, numbers }: KeyColumn, rows: Int32Array): Int32Array {
    const keys = new Int32Array(rows.length);
    // In a loop of their own, these scattered reads overlap.
    for (let at = 0; at < rows.length; at++) keys[at] = numbers[rows[at] as number] as number;
    const places = new Int32Array(values.count);
    for (let at = 0; at < keys.length; at++) (places[keys[at] as number] as number)++;
    let place = 0;
    for (const number of values.inOrder()) {
      const rowsOfValue = places[number] as number;
      places[number] = place;
      place += rowsOfValue;
    }
    const sorted = new Int32Array(rows.length);
    for (let at = 0; at < rows.length; at++) sorted[(places[keys[at] as number] as number)++] = rows[at] as number;
    return sorted;
  }
}
