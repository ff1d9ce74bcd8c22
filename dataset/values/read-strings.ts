import { isAscii } from 'node:buffer';
import type { Vector } from '@duckdb/node-bindings';
import type { DuckDbModules } from '../driver';

// DuckDB's C API keeps a string in 16 bytes: its length, then either the text itself or a prefix and a pointer.
const CELL_BYTES = 16;
const INLINE_OFFSET = 4;
const INLINE_BYTES = 12;
const POINTER_OFFSET = 8;
const MAX_RUN_BYTES = 2 ** 16;

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/**
 * Reads a column of strings. A native call for each cell would cost more than all the rest of a query. Long strings
 * mostly lie end to end in memory, so each such run is fetched and decoded once, and then cut up.
 */
export function readStrings(
  { bindings }: DuckDbModules,
  vector: Vector,
  count: number,
  isPresent: (row: number) => boolean,
): (string | null)[] {
  const cells = asBuffer(bindings.vector_get_data(vector, count * CELL_BYTES));
  const view = new DataView(cells.buffer, cells.byteOffset, cells.byteLength);
  const cellText = cells.toString('latin1');
  const word = (row: number, offset: number): number => view.getUint32(row * CELL_BYTES + offset, true);

  function fetchRun(first: number): Buffer {
    let bytes = word(first, 0);
    for (let row = first + 1; row < count && bytes < MAX_RUN_BYTES; row++) {
      if (!isPresent(row) || word(row, 0) <= INLINE_BYTES) continue;
      const follows =
        word(row, POINTER_OFFSET) === word(first, POINTER_OFFSET) + bytes &&
        word(row, POINTER_OFFSET + 4) === word(first, POINTER_OFFSET + 4);
      if (!follows) break;
      bytes += word(row, 0);
    }
    const pointer = cells.byteOffset + first * CELL_BYTES + POINTER_OFFSET;
    return asBuffer(bindings.get_data_from_pointer(cells.buffer as ArrayBuffer, pointer, bytes));
  }

  const strings = new Array<string | null>(count).fill(null);
  let run: Buffer = Buffer.alloc(0);
  let asciiRun: string | undefined;
  let used = 0;
  for (let row = 0; row < count; row++) {
    if (!isPresent(row)) continue;
    const length = word(row, 0);
    if (length <= INLINE_BYTES) {
      const start = row * CELL_BYTES + INLINE_OFFSET;
      const ascii = ((word(row, 4) | word(row, 8) | word(row, 12)) & 0x80808080) === 0;
      strings[row] = ascii ? cellText.slice(start, start + length) : cells.toString('utf8', start, start + length);
      continue;
    }
    if (used === run.length) {
      run = fetchRun(row);
      asciiRun = isAscii(run) ? run.toString('latin1') : undefined;
      used = 0;
    }
    strings[row] = asciiRun?.slice(used, used + length) ?? run.toString('utf8', used, used + length);
    used += length;
  }
  return strings;
}
