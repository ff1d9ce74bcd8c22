import { closeSync, openSync, readSync } from 'node:fs';
import { problemAt } from '../../runtime/text/problems';
import { CELL_END } from './format';

/** A UTF-8 file that is known to hold `rowCount` well-formed rows of `width` cells, below its first lines. */
export interface CheckedCsv {
  readonly path: string;
  /** The name by which errors refer to the file. */
  readonly place: string;
  /** One ASCII character. */
  readonly delimiter: string;
  /** Set if no field is quoted, so that a quote is a character like any other. */
  readonly unquoted?: boolean;
  readonly linesAbove: number;
  readonly rowCount: number;
  readonly width: number;
}

const READ_BYTES = 2 ** 17;
const QUOTE = 0x22;
const LINE_END = 0x0a;
const RETURN = 0x0d;
/** A byte that UTF-8 never has. It is put after the bytes that have been read, so that no loop needs a bounds check. */
const STOP = 0xff;

/** Turns the rows of a file into stored cells. It takes a third of the time that DuckDB needs to hand over their bytes. */
export class CsvReader {
  /** Where each cell of the last row begins in its target, and where the last one ends. */
  readonly cellStarts: Int32Array;
  private readonly descriptor: number;
  /** The stored form of each byte, or `CELL_END` if it ends a field without quotes. */
  private readonly stored = Uint8Array.from({ length: 256 }, (_, byte) => byte + 1);
  private readonly delimiter: number;
  private readonly quote: number;
  private bytes = Buffer.alloc(READ_BYTES + 1, STOP);
  private start = 0;
  private filled = 0;
  private isAtEnd = false;

  constructor(private readonly csv: CheckedCsv) {
    this.cellStarts = new Int32Array(csv.width + 1);
    this.delimiter = csv.delimiter.charCodeAt(0);
    this.quote = csv.unquoted ? -1 : QUOTE;
    for (const byte of [this.delimiter, LINE_END, RETURN, STOP]) this.stored[byte] = CELL_END;
    this.descriptor = openSync(csv.path, 'r');
  }

  /** How many bytes are read and not yet used, which is the most that the next call of `readRow` can write. */
  get heldBytes(): number {
    return this.filled - this.start;
  }

  skipLinesAbove(): void {
    for (let line = 0; line < this.csv.linesAbove; line++) {
      while (!this.held().includes(LINE_END)) this.fill();
      this.start += this.held().indexOf(LINE_END) + 1;
    }
  }

  /**
   * Writes the next row's cells from `at` on. It returns false if the row is not all read yet: call `fill` and retry.
   */
  readRow(target: Buffer, at: number): boolean {
    const { bytes, cellStarts, stored, delimiter } = this;
    const last = cellStarts.length - 2;
    let from = this.start;
    let to = at;
    for (let cell = 0; cell <= last; cell++) {
      cellStarts[cell] = to;
      if (bytes[from] === this.quote) {
        for (from++; bytes[from] !== QUOTE || bytes[++from] === QUOTE; from++) {
          if (bytes[from] === STOP) return this.stoppedAt(from);
          target[to++] = (bytes[from] as number) + 1;
        }
      } else {
        for (
          let byte = stored[bytes[from] as number] as number;
          byte !== CELL_END;
          byte = stored[bytes[++from] as number] as number
        )
          target[to++] = byte;
      }
      if (cell === last && bytes[from] === RETURN) from++;
      if (bytes[from] !== (cell === last ? LINE_END : delimiter)) return this.stoppedAt(from);
      target[to++] = CELL_END;
      from++;
    }
    cellStarts[last + 1] = to;
    this.start = from;
    return true;
  }

  fill(): void {
    if (this.isAtEnd) throw this.changedError();
    const held = this.held();
    if (2 * held.length > this.bytes.length) this.bytes = Buffer.allocUnsafe(2 * this.bytes.length);
    held.copy(this.bytes);
    const read = readSync(this.descriptor, this.bytes, held.length, this.bytes.length - held.length - 1, null);
    [this.start, this.filled] = [0, held.length + read];
    this.isAtEnd = read === 0;
    // The last row may lack its line end.
    if (this.isAtEnd) this.bytes[this.filled++] = LINE_END;
    this.bytes[this.filled] = STOP;
  }

  /** After the last row, only empty lines may be left. */
  requireEnd(): void {
    for (;;) {
      if (this.held().some((byte) => byte !== LINE_END && byte !== RETURN)) throw this.changedError();
      if (this.isAtEnd) return;
      this.start = this.filled;
      this.fill();
    }
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private held(): Buffer {
    return this.bytes.subarray(this.start, this.filled);
  }

  private stoppedAt(position: number): false {
    if (position !== this.filled) throw this.changedError();
    return false;
  }

  private changedError(): Error {
    const problem = `the file no longer has the ${this.csv.rowCount} rows that were counted.`;
    return problemAt(this.csv.place, problem, 'Make sure that nothing writes to it, and try again.');
  }
}
