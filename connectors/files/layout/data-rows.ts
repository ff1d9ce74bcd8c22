import type { FileLayout } from './layout';
import { atLine, excerpt, problemAt } from '../../../runtime/text/problems';
import { continuesNotes, isBlank, isTotal, startsNotes } from './row-kinds';
import type { Skips } from './skips';
import type { TextRow } from '../formats/split-rows';

export type RowBatches = AsyncIterable<Iterable<TextRow>> | Iterable<Iterable<TextRow>>;

const MAX_NOTE_ROWS = 10_000;
const MAX_EXAMPLES = 100;

function wrongWidthError(file: string, row: TextRow, { names, isLiteral }: FileLayout): Error {
  const width = names.length;
  const count = row.cells.length;
  return problemAt(
    atLine(file, row.line),
    `the row has ${count} ${count === 1 ? 'field' : 'fields'}, but the table has ${width}.`,
    count < width
      ? 'Complete the row, or export the file again if it is cut off. If it is a note, remove it.'
      : `Put quotes around a value that holds the delimiter, ${isLiteral ? 'remove any title above the header, ' : ''}or name the right delimiter with --delimiter.`,
    { detail: `The row is ${excerpt(row.text ?? row.cells.join())}` },
  );
}

/** Yields a file's data rows. Every other row is the header, is counted in `skips`, or is an error. */
export async function* readDataRows(
  file: string,
  batches: RowBatches,
  layout: FileLayout,
  skips: Skips,
): AsyncGenerator<TextRow[]> {
  const { header, names, isLiteral } = layout;
  const width = names.length;
  const examples: TextRow[] = [];
  const totals: TextRow[] = [];
  let data: TextRow[] = [];
  let last: TextRow | undefined;
  /** These rows look like footnotes, but are known to be so only if the file ends before more data comes. */
  const held: TextRow[] = [];
  let heldApart = false;
  let afterBlank = false;

  function accept(row: TextRow): void {
    if (row.cells.length !== width) throw wrongWidthError(file, row, layout);
    if (examples.length < MAX_EXAMPLES) examples.push(row);
    if (totals.length < 2 && isTotal(row)) totals.push(row);
    data.push((last = row));
  }

  function classify(row: TextRow): void {
    if (held[0] && held.length < MAX_NOTE_ROWS && continuesNotes(row, held[0], width)) {
      held.push(row);
      return;
    }
    if (held[0] && heldApart) {
      throw problemAt(
        atLine(file, held[0].line),
        'a note interrupts the table.',
        'Remove it, split the file, or give --strict-files if it is data.',
      );
    }
    if (held.length) held.splice(0).forEach(accept);
    const mayBeNote = width > 1 && (header !== undefined || last !== undefined);
    heldApart = afterBlank;
    if (mayBeNote && startsNotes(row, afterBlank, examples)) held.push(row);
    else accept(row);
  }

  const isEmptyString = ({ cells }: TextRow): boolean => width === 1 && cells.length === 1 && cells[0] === '';
  const repeatsHeader = ({ cells }: TextRow): boolean =>
    width > 1 && cells.length === header?.cells.length && cells.every((cell, at) => cell === header.cells[at]);

  for await (const batch of batches) {
    for (const row of batch) {
      const isBelowHeader = row.line > (header?.line ?? 0);
      const blank = isLiteral && isBelowHeader ? width > 1 && row.text === '' : isBlank(row) && !isEmptyString(row);
      if (blank) skips.add('blank row');
      else if (!isBelowHeader) skips.add('title row', Number(row.line !== header?.line), row.line);
      else if (isLiteral) accept(row);
      else if (!held.length && repeatsHeader(row)) skips.add('repeated header');
      else classify(row);
      afterBlank = blank;
    }
    yield data;
    data = [];
  }
  skips.add('footnote row', held.length, held[0]?.line);
  if (!isLiteral && header && last && totals[0] === last && examples.length > 1) {
    const nextStep = 'Remove it, or give --strict-files if it is data.';
    throw problemAt(atLine(file, last.line), 'the last row looks like a row of totals.', nextStep);
  }
}

/** Gives the file and line of each `wanted` row. Rows are numbered from 1, and `wanted` must be in order. */
export async function locateRows(
  file: string,
  batches: AsyncIterable<readonly { readonly line: number }[]>,
  wanted: readonly number[],
): Promise<string[]> {
  const places: string[] = [];
  let passed = 0;
  for await (const rows of wanted.length ? batches : []) {
    for (const { line } of rows) if (++passed === wanted[places.length]) places.push(atLine(file, line));
    if (places.length === wanted.length) break;
  }
  return wanted.map((row, at) => places[at] ?? `${file}, row ${row}`);
}
