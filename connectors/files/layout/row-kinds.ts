import type { TextRow } from '../formats/split-rows';

/** How a note begins: a sign, a number in brackets, a word such as "Source:", a code fence, or psql's row count. */
export const NOTE_START =
  '[#*†‡©]|```|[(\\[]\\w{1,2}[)\\]] |\\(\\d+ rows?( affected)?\\)|(data )?(sources?|(foot ?)?notes?|legend) ?:';
export const TOTAL_START = '(grand )?(totals?|sum)\\b';

const NOTE = new RegExp(`^(${NOTE_START})`, 'i');
const TOTAL = new RegExp(`^${TOTAL_START}:?\\s*$`, 'i');
const NOTES_HEADING = /^(foot ?note[\w ]*|notes?|sources?|legend):?$/i;
const SENTENCE = /\S+ \S+ \S+ \S|\p{L}: \S|\p{L} \S+\.$/u;

export function filled({ cells }: TextRow): string[] {
  return cells.filter((cell): cell is string => Boolean(cell?.trim()));
}

export function isBlank({ cells }: Pick<TextRow, 'cells'>): boolean {
  return cells.every((cell) => cell === null || /^[ \t]*$/.test(cell));
}

/** The filled cells, with the clauses of an unquoted sentence put back together. */
function phrases(row: TextRow): string[] {
  const cells = filled(row);
  return cells.length > 1 && cells.slice(1).every((cell) => cell.startsWith(' ')) ? [cells.join(',')] : cells;
}

export function isMarkedNote(row: TextRow): boolean {
  return NOTE.test(row.cells[0] ?? '') && phrases(row).length === 1;
}

/**
 * Whether footnotes may begin at this row. A data row that was cut short must not be taken for one, so a note needs a
 * mark or a blank row above it, and must begin differently from the `examples` of data.
 */
export function startsNotes(row: TextRow, afterBlank: boolean, examples: readonly TextRow[]): boolean {
  const unlikeData = (pattern: RegExp): boolean => !examples.some(({ cells }) => pattern.test(cells[0] ?? ''));
  if (isMarkedNote(row)) return unlikeData(NOTE);
  if (!afterBlank) return false;
  const [first = '', ...others] = phrases(row);
  if ([first, ...others].every((phrase) => NOTES_HEADING.test(phrase.trim()))) return true;
  return !others.length && SENTENCE.test(first) && unlikeData(SENTENCE);
}

/** Whether a row belongs to the notes that began with `first`: a line of text, or a mark and its explanation. */
export function continuesNotes(row: TextRow, first: TextRow, width: number): boolean {
  const parts = phrases(row);
  const heading = phrases(first);
  if (parts.length <= heading.length) return true;
  // In a table of notes, stray quotes may have scattered a sentence over many cells.
  return (heading.length > 1 || (parts.length === 2 && width > 2)) && SENTENCE.test(parts[1] ?? '');
}

export function isTotal(row: TextRow): boolean {
  if (!TOTAL.test(row.cells[0] ?? '')) return false;
  const sums = filled(row).slice(1);
  return sums.length > 0 && sums.every((cell) => /^[-+\d\s.,%]+$/.test(cell));
}
