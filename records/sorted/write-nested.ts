import type { Task } from '../../core/context';
import { literal, type Literal } from '../../runtime/json/output';
import { Pieces, writeRecords, type RecordEntry } from '../record-writer';
import type { Records } from '../records';
import { CellOutput } from './cell-output';
import {
  CELL_END,
  decodeCell,
  decodeColumns,
  keysLength,
  ROW_HEADER_BYTES,
  rowLength,
  type SortedFile,
} from './format';
import { Merge } from './merge';
import { openRuns, type RunReader } from './run-reader';

const PIECE_BYTES = 2 ** 17;

/** The JSON around the cells of a run's rows. */
interface Template {
  /** What stands before each cell, keys first. */
  readonly before: readonly Literal[];
  /** For each key, the JSON between two rows that first differ in it. The last is for rows whose keys are all equal. */
  readonly breaks: readonly Literal[];
  readonly rowEnd: Literal;
}

function templateOf(header: Buffer, lists: readonly string[]): Template {
  const { keys, others } = decodeColumns(header, 0);
  if (keys.length !== lists.length) throw new Error(`Rows with ${keys.length} keys need as many lists`);
  const quoted = (name: string | undefined): string => JSON.stringify(name);
  // An object opens for each key, and then one for the row.
  const opening = [...keys.map((key) => `{${quoted(key)}:"`), others.length ? `{${quoted(others[0])}:"` : '{'];
  const before = [
    ...opening.map((text, level) => (level ? `",${quoted(lists[level - 1])}:[${text}` : text)),
    ...others.slice(1).map((name) => `",${quoted(name)}:"`),
  ];
  const breaks = opening.map((text, level) => (level ? `${']}'.repeat(keys.length - level)},${text}` : text));
  return {
    before: before.map(literal),
    breaks: breaks.map(literal),
    rowEnd: literal(others.length ? '"}' : '}'),
  };
}

/** Writes the merged rows, a document at a time. */
class Nesting {
  private readonly output = new CellOutput();
  private readonly templates: readonly Template[];
  private readonly documentEnd: Buffer;
  /** The keys of the row that was written last. */
  private lastKeys = Buffer.alloc(0);
  /** The first key in which the current row differs from the last one, and the offset at which that key begins. */
  private level = 0;
  private levelStart = 0;

  constructor(
    private readonly merge: Merge,
    lists: readonly string[],
  ) {
    this.templates = merge.readers.map(({ header }) => templateOf(header, lists));
    this.documentEnd = Buffer.from(']}'.repeat(lists.length));
  }

  *documents(): Iterable<RecordEntry<never>> {
    for (let { reader } = this.merge; !reader.isDone; { reader } = this.merge)
      yield [decodeCell(reader.bytes, reader.start + ROW_HEADER_BYTES), new Pieces(this.pieces())];
  }

  private *pieces(): Iterable<Buffer> {
    while (this.addRows()) yield this.output.take();
    yield this.output.take();
    yield this.documentEnd;
  }

  /** Adds rows until a piece is full, and tells whether the document has more. */
  private addRows(): boolean {
    const { merge, output } = this;
    do {
      this.addRow(merge.reader, this.templates[merge.current] as Template);
      merge.next();
      if (merge.reader.isDone) return false;
      this.compareKeys(merge.reader);
    } while (this.level > 0 && output.length < PIECE_BYTES);
    return this.level > 0;
  }

  private addRow(reader: RunReader, { before, breaks, rowEnd }: Template): void {
    const { output, level } = this;
    const { bytes, view, start } = reader;
    const end = start + rowLength(view, start);
    output.addLiteral(breaks[level] as Literal);
    for (let at = start + ROW_HEADER_BYTES + this.levelStart, cell = level + 1; at < end; cell++) {
      at = output.addCell(bytes, at, end);
      if (cell < before.length) output.addLiteral(before[cell] as Literal);
    }
    output.addLiteral(rowEnd);
    this.noteKeys(reader);
  }

  private noteKeys({ bytes, view, start }: RunReader): void {
    const length = keysLength(view, start);
    if (length > this.lastKeys.length) this.lastKeys = Buffer.concat([this.lastKeys], 2 * length);
    const { lastKeys } = this;
    for (let at = this.levelStart; at < length; at++) lastKeys[at] = bytes[start + ROW_HEADER_BYTES + at] as number;
  }

  private compareKeys({ bytes, view, start }: RunReader): void {
    const { lastKeys } = this;
    const length = keysLength(view, start);
    this.level = this.levelStart = 0;
    for (let at = 0; at < length && lastKeys[at] === bytes[start + ROW_HEADER_BYTES + at]; at++) {
      if (lastKeys[at] !== CELL_END) continue;
      this.level++;
      this.levelStart = at + 1;
    }
  }
}

/**
 * Stores a document for each value of the first key, which is its id. `lists` names a list for each key: that of the
 * next key's objects, or for the last key that of the rows. With the keys `a` and `b`, `['bs', 'rows']` gives
 * `{"a":"…","bs":[{"b":"…","rows":[{…}]}]}`. A document may be larger than memory.
 */
export async function writeNested<T>(
  task: Task,
  files: readonly SortedFile[],
  lists: readonly string[],
): Promise<Records<T>> {
  const runs = await openRuns(task, files);
  return writeRecords<T>(task, runs.length ? new Nesting(new Merge(runs), lists).documents() : []);
}
