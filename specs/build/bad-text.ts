// A database that does not check its encoding, such as PostgreSQL's SQL_ASCII, may hold bytes that are not UTF-8.
import { isUtf8 } from 'node:buffer';
import { TerminalError } from '../../core/errors';
import { fromCell } from '../../runtime/text/copy-text';
import { readableKey } from '../sql/conditions';
import type { NodeLayout } from './layout';
import type { Line } from './lines';

/** This byte never occurs in valid UTF-8, so it can mark the place of a bad value in a document. */
const MARK = 0xff;

/** Decodes a cell for a message. If it is not UTF-8, each byte beyond ASCII is spelt out, as in `caf\xe9`. */
function spellOut(cell: string, decode: (text: string) => string = (text) => text): string {
  const bytes = Buffer.from(decode(fromCell(cell)), 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

/** Names a row by its key if the line holds that, and else by the columns that join it to its parent. */
function describeRow({ joinedBy, key, cells, children }: NodeLayout, bytes: Buffer, { start, end }: Line): string {
  const [first = '', rank = '', ...rest] = bytes.toString('latin1', start, end).split('\t');
  if (!key) return `A row with the key ${spellOut(first)}`;
  const names = key.columns.join(', ');
  if (!joinedBy) return `The row with ${names} = ${spellOut(first)}`;
  if (key.isRank) return `The row with ${names} = ${rank}`;
  const values = key.columns.flatMap((name) => {
    const position = cells.findIndex(({ column, isWhole }) => isWhole && column === name);
    return position < 0 ? [] : [spellOut(rest[children.length + position] ?? '')];
  });
  if (values.length && values.length === key.columns.length) return `The row with ${names} = ${values.join(', ')}`;
  return `A row that is joined by ${joinedBy} = ${spellOut(first, readableKey)}`;
}

/**
 * Tracks the values of a partition that are not UTF-8. A mark is written in place of each, and is copied into the
 * documents as the value would have been. So a row that no document shows, such as one past a limit, does no harm.
 */
export class BadText {
  private readonly found: { readonly layout: NodeLayout; readonly line: Line; readonly cell: number }[] = [];

  private constructor(private readonly bytes: Buffer) {}

  /** Gives undefined if all the bytes are valid UTF-8, so that their values need no further check. */
  static in(bytes: Buffer): BadText | undefined {
    return isUtf8(bytes) ? undefined : new BadText(bytes);
  }

  /** Records a bad value at position `cell` of a line, and gives the mark to write in its place. */
  mark(layout: NodeLayout, line: Line, cell: number): Buffer {
    const number = this.found.push({ layout, line, cell }) - 1;
    return Buffer.concat([Buffer.of(MARK), Buffer.from(`${number}`), Buffer.of(MARK)]);
  }

  /** Gives an error if a root's JSON holds a mark, or if its id is not UTF-8. */
  faultIn(json: Buffer, root: NodeLayout, line: Line): TerminalError | undefined {
    const start = json.indexOf(MARK) + 1;
    const bad = start ? this.found[Number(json.toString('latin1', start, json.indexOf(MARK, start)))] : undefined;
    if (bad) {
      const { column, field } = bad.layout.cells[bad.cell] ?? {};
      return this.error(bad.layout, bad.line, column ?? field);
    }
    const hasSoundId = isUtf8(this.bytes.subarray(line.start, line.keyEnd));
    return hasSoundId ? undefined : this.error(root, line, root.key?.columns.join(', '));
  }

  private error(layout: NodeLayout, line: Line, column = 'key'): TerminalError {
    return new TerminalError(
      `The column "${column}" of ${layout.table} holds bytes that are not UTF-8.`,
      'Correct the value in the database.',
      { detail: `${describeRow(layout, this.bytes, line)} has them.` },
    );
  }
}
