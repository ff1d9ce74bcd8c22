import { Output } from '../../runtime/json/output';
import { CELL_END } from './format';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** An escaped byte takes at most this many, as in `\u001F`. */
const MAX_ESCAPE_BYTES = 6;

/** The JSON of each byte up to the backslash. Hexadecimal digits are capitals, as DuckDB writes them. */
const ESCAPES = Array.from({ length: BACKSLASH + 1 }, (_, byte) =>
  Buffer.from(
    JSON.stringify(String.fromCharCode(byte))
      .slice(1, -1)
      .replace(/(?<=u00).*/, (digits) => digits.toUpperCase()),
  ),
);

/** JSON into which stored cells can be copied. */
export class CellOutput extends Output {
  /** Adds a cell's text, escaped but not quoted. Returns where the next cell begins, which is `rowEnd` at the latest. */
  addCell(source: Buffer, start: number, rowEnd: number): number {
    this.reserve(MAX_ESCAPE_BYTES * (rowEnd - start));
    const { bytes } = this;
    let { length } = this;
    let at = start;
    for (let stored = source[at++] as number; stored !== CELL_END; stored = source[at++] as number) {
      const byte = stored - 1;
      if (byte >= 0x20 && byte !== QUOTE && byte !== BACKSLASH) bytes[length++] = byte;
      else length += (ESCAPES[byte] as Buffer).copy(bytes, length);
    }
    this.length = length;
    return at;
  }

  /** Returns all that was added, and empties the output. The bytes are valid only until more is added. */
  take(): Buffer {
    const taken = this.bytes.subarray(0, this.length);
    this.length = 0;
    return taken;
  }
}
