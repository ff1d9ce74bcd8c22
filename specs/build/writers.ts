import { isUtf8 } from 'node:buffer';
import { TerminalError } from '../../core/errors';
import type { Output } from '../../runtime/json/output';
import { readableKey } from '../sql/conditions';
import { fromCell, NULL_CELL } from '../../runtime/text/copy-text';
import { KeyTable } from '../../runtime/key-table';
import type { BadText } from './bad-text';
import { BoundedOutput } from './bounded-output';
import { BACKSLASH, cellEnd, LINE_END, TAB } from './bytes';
import type { NodeLayout } from './layout';
import { inOrder, keyIn, sortLines, type Line } from './lines';
import { createRewriter, type BuildTask, type Rewrite } from './values';

const [OPEN_LIST, COMMA, CLOSE_LIST, LETTER_N] = [91, 44, 93, 78];
const NULL = Buffer.from('null');

/** Tests for the null cell `\N`. A backslash in a value is doubled, so no value begins in the same way. */
const isNullAt = (bytes: Buffer, start: number): boolean => bytes[start] === BACKSLASH && bytes[start + 1] === LETTER_N;

/** Writes a node's rows as JSON. */
export class RowWriter {
  private readonly closing: Buffer;

  private constructor(
    readonly bytes: Buffer,
    readonly layout: NodeLayout,
    private readonly values: readonly { readonly prefix: Buffer; readonly rewrite?: Rewrite }[],
    private readonly relations: readonly { readonly prefix: Buffer; readonly rows: RowsByKey }[],
    readonly badText: BadText | undefined,
  ) {
    this.closing = Buffer.from(layout.scalar ? '' : values.length + relations.length ? '}' : '{}');
  }

  static async open(
    task: BuildTask,
    bytes: Buffer,
    layout: NodeLayout,
    children: readonly RowsByKey[],
    badText: BadText | undefined,
  ): Promise<RowWriter> {
    const prefixOf = (name: string, position: number): Buffer =>
      Buffer.from(layout.scalar ? '' : `${position ? ',' : '{'}${JSON.stringify(name)}:`);
    const values = layout.cells.map(async (cell, position) => ({
      prefix: prefixOf(cell.field, position),
      rewrite: await createRewriter(task, cell),
    }));
    const relations = children.map((rows, at) => ({ prefix: prefixOf(rows.field, values.length + at), rows }));
    return new RowWriter(bytes, layout, await Promise.all(values), relations, badText);
  }

  write(line: Line, output: Output): void {
    const { rank, rankEnd } = line;
    if (rank === Infinity) {
      output.add(NULL);
      return;
    }
    // In a line the keys into the children come before the values, and in a document the children come last.
    let end = rankEnd;
    for (let skipped = 0; skipped < this.relations.length; skipped++) end = cellEnd(this.bytes, end + 1);
    if (this.badText) this.writeChecked(line, end, output, this.badText);
    else {
      for (const { prefix, rewrite } of this.values) {
        output.add(prefix);
        end = this.writeValue(end + 1, output, rewrite);
      }
    }
    end = rankEnd;
    for (const { prefix, rows } of this.relations) {
      output.add(prefix);
      rows.write(end + 1, (end = cellEnd(this.bytes, end + 1)), output);
    }
    output.add(this.closing);
  }

  /** Writes the values that follow `from`, with a mark for each that is not UTF-8. Decoding one would mangle it. */
  private writeChecked(line: Line, from: number, output: Output, badText: BadText): void {
    let end = from;
    for (const [position, { prefix, rewrite }] of this.values.entries()) {
      const start = end + 1;
      end = cellEnd(this.bytes, start);
      output.add(prefix);
      if (isUtf8(this.bytes.subarray(start, end))) this.writeValue(start, output, rewrite);
      else output.add(badText.mark(this.layout, line, position));
    }
  }

  /** Writes the value of the cell at `start`, and returns where the cell ends. */
  private writeValue(start: number, output: Output, rewrite: Rewrite | undefined): number {
    const { bytes } = this;
    let end = start;
    let escaped = false;
    for (let byte = bytes[end]; byte !== TAB && byte !== LINE_END; byte = bytes[++end]) escaped ||= byte === BACKSLASH;
    if (rewrite) {
      const cell = bytes.toString('utf8', start, end);
      output.addText(rewrite(cell === NULL_CELL ? 'null' : fromCell(cell)));
    } else if (!escaped) output.add(bytes, start, end);
    else if (isNullAt(bytes, start)) output.add(NULL);
    else output.addText(fromCell(bytes.toString('utf8', start, end)));
    return end;
  }
}

/** Holds a relation's JSON for each key. It is written once, however many parents use it. */
export class RowsByKey {
  readonly field: string;
  private readonly keys = new KeyTable();
  private readonly json: Output;
  /** Where the JSON of each key starts, and then where the last one ends. */
  private readonly bounds = [0];
  private readonly empty: Buffer;

  constructor(
    private readonly writer: RowWriter,
    lines: readonly Line[],
    maxBytes: number,
  ) {
    const { bytes, layout } = writer;
    this.json = new BoundedOutput(maxBytes);
    this.field = layout.field;
    this.empty = Buffer.from(layout.empty);
    const groups: Line[][] = [];
    for (const line of lines) {
      // A query without a filter gives rows with a null key too. They belong to no parent, even to one whose key is null.
      if (isNullAt(bytes, line.start)) continue;
      const number = this.keys.add(bytes, line.start, line.keyEnd);
      if (number === groups.length) groups.push([line]);
      else if (layout.list || layout.limit) groups[number]?.push(line);
      else throw this.secondRowError(line);
    }
    const order = inOrder(bytes);
    for (const group of groups) {
      if (layout.list) this.writeList(sortLines(group, order));
      else writer.write(sortLines(group, order)[0] as Line, this.json);
      this.bounds.push(this.json.length);
    }
  }

  /** Writes the JSON for the key in this cell. Null finds nothing, since rows with a null key are left out. */
  write(start: number, end: number, output: Output): void {
    const number = this.keys.find(this.writer.bytes, start, end);
    if (number < 0) output.add(this.empty);
    else output.add(this.json.bytes, this.bounds[number], this.bounds[number + 1]);
  }

  private writeList(lines: readonly Line[]): void {
    const { json, writer } = this;
    const { distinct, limit } = writer.layout;
    const seen = distinct ? new Set<string>() : undefined;
    let items = 0;
    json.addByte(OPEN_LIST);
    for (const line of lines) {
      const before = json.length;
      if (items) json.addByte(COMMA);
      const start = json.length;
      writer.write(line, json);
      const isRepeat = seen?.add(json.bytes.toString('latin1', start, json.length)).size === items;
      if (isRepeat) json.length = before;
      else if (++items === limit) break;
    }
    json.addByte(CLOSE_LIST);
  }

  private secondRowError(line: Line): TerminalError {
    const { field, table, joinedBy } = this.writer.layout;
    return new TerminalError(
      `"${field}" is a to-one relation, but two rows of ${table} match one key (${joinedBy}).`,
      'Make it to-many, narrow it by a filter or a fuller join, or give it an "order" to take the first.',
      { detail: `The key is ${readableKey(keyIn(this.writer.bytes, line))}.` },
    );
  }
}
