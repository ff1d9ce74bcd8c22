import { fromCell } from '../../runtime/text/copy-text';
import { BACKSLASH, cellEnd, LINE_END } from './bytes';

/** A row in a partition's bytes, with the cells that `queryOf` selects. */
export interface Line {
  readonly start: number;
  readonly keyEnd: number;
  readonly rankEnd: number;
  readonly end: number;
  /** The row's place in the sort order. It is infinite for a link row that leads to no row. */
  readonly rank: number | bigint;
}

const [MINUS, ZERO] = [45, 48];
const SAFE_DIGITS = 15;

function rankIn(bytes: Buffer, start: number, end: number): Line['rank'] {
  if (bytes[start] === BACKSLASH) return Infinity;
  if (bytes[start] === MINUS || end - start > SAFE_DIGITS) return BigInt(bytes.toString('latin1', start, end));
  let rank = 0;
  for (let at = start; at < end; at++) rank = 10 * rank + (bytes[at] as number) - ZERO;
  return rank;
}

export function linesIn(bytes: Buffer, from: number, to: number): Line[] {
  const lines: Line[] = [];
  for (let start = from; start < to;) {
    const keyEnd = cellEnd(bytes, start);
    const rankEnd = cellEnd(bytes, keyEnd + 1);
    const end = bytes.indexOf(LINE_END, rankEnd);
    lines.push({ start, keyEnd, rankEnd, end, rank: rankIn(bytes, keyEnd + 1, rankEnd) });
    start = end + 1;
  }
  return lines;
}

export const keyIn = (bytes: Buffer, { start, keyEnd }: Line): string =>
  fromCell(bytes.toString('utf8', start, keyEnd));

/** Orders lines by rank and then by text, so that the result does not depend on the order in which rows arrived. */
export const inOrder =
  (bytes: Buffer) =>
  (a: Line, b: Line): number => {
    if (a.rank < b.rank) return -1;
    return a.rank > b.rank ? 1 : bytes.compare(bytes, b.start, b.end, a.start, a.end);
  };

/** Sorts lines in place. Most lists are short and in order already, and checking that is far cheaper than `sort`. */
export function sortLines(lines: Line[], order: (a: Line, b: Line) => number): Line[] {
  for (let at = 1; at < lines.length; at++) {
    if (order(lines[at - 1] as Line, lines[at] as Line) > 0) return lines.sort(order);
  }
  return lines;
}
