import { countLineEnds } from '../../../runtime/text/bytes';
import { atLine, MAX_ROW_BYTES, problemAt, rowTooLong } from '../../../runtime/text/problems';

export interface TextRow {
  /** The line on which the row starts. */
  readonly line: number;
  /** A cell is null if its field is empty and unquoted, or holds the dialect's text for null. */
  readonly cells: readonly (string | null)[];
  /** The row as written, without its line end. A spreadsheet's row has no text. */
  readonly text?: string;
}

export interface CsvDialect {
  readonly delimiter: string;
  /** Set if a space follows every delimiter, and is not part of the value. */
  readonly spaced?: boolean;
  /** The text that stands for null, unless it is in quotes. Default: the empty field. */
  readonly null?: string;
  /** Set to make text after a closing quote an error even in TSV, where it is otherwise forgiven. */
  readonly isStrict?: boolean;
}

export function escapeForPattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|-]/g, '\\$&');
}

/** Splits delimited text into rows as it arrives, knowing each row's line and which empty fields had quotes. */
export class RowSplitter {
  private rest = '';
  private line = 1;
  private readonly lineEndOrQuote = /["\r\n]/g;
  private readonly fieldEnd: RegExp;
  private readonly opening: RegExp;
  private readonly closing: RegExp;

  constructor(
    private readonly file: string,
    private readonly dialect: CsvDialect,
  ) {
    const delimiter = escapeForPattern(dialect.delimiter);
    const spaces = dialect.delimiter.trim() ? ' *' : '';
    this.fieldEnd = new RegExp(`[${delimiter}\r\n]|$`, 'g');
    this.opening = new RegExp(`${spaces}"`, 'y');
    this.closing = new RegExp(`"${spaces}(?=[${delimiter}\r\n]|$)`, 'y');
  }

  /** Yields the rows that `chunk` completes, and keeps the rest for the next call. */
  *split(chunk: string, isLast: boolean): Generator<TextRow> {
    const text = this.rest + chunk;
    let start = 0;
    while (start < text.length) {
      this.lineEndOrQuote.lastIndex = start;
      const stop = this.lineEndOrQuote.exec(text)?.index ?? text.length;
      const hasQuotes = text[stop] === '"';
      const [cells, end] = hasQuotes ? this.quotedRow(text, start, isLast) : this.plainRow(text, start, stop);
      const written = text.slice(start, end);
      if (written.length > MAX_ROW_BYTES / 3 && Buffer.byteLength(written) > MAX_ROW_BYTES) {
        throw rowTooLong(atLine(this.file, this.line));
      }
      // The row may go on in the next chunk, if only with the LF of its CRLF.
      if (!isLast && (end === text.length || (end === text.length - 1 && text[end] === '\r'))) break;
      yield { line: this.line, cells, text: written };
      this.line += 1 + (hasQuotes ? countLineEnds(written) : 0);
      start = end + (text.startsWith('\r\n', end) ? 2 : 1);
    }
    this.rest = text.slice(start);
  }

  private bare(field: string, position: number): string | null {
    const value = position && this.dialect.spaced && field.startsWith(' ') ? field.slice(1) : field;
    return value === (this.dialect.null ?? '') ? null : value;
  }

  private plainRow(text: string, start: number, end: number): [TextRow['cells'], number] {
    const fields = text.slice(start, end).split(this.dialect.delimiter);
    return [fields.map((field, position) => this.bare(field, position)), end];
  }

  private quotedRow(text: string, start: number, isLast: boolean): [TextRow['cells'], number] {
    const cells: (string | null)[] = [];
    for (let at = start; ; at++) {
      const quoted = this.quotedField(text, at, isLast);
      this.fieldEnd.lastIndex = at;
      const end = quoted?.end ?? this.fieldEnd.exec(text)?.index ?? text.length;
      cells.push(quoted?.value ?? this.bare(text.slice(at, end), cells.length));
      at = end;
      if (text[at] !== this.dialect.delimiter) return [cells, at];
    }
  }

  private quotedField(text: string, start: number, isLast: boolean): { value: string; end: number } | undefined {
    this.opening.lastIndex = start;
    if (!this.opening.test(text)) return undefined;
    const from = this.opening.lastIndex;
    let to = text.indexOf('"', from);
    while (to >= 0 && text[to + 1] === '"') to = text.indexOf('"', to + 2);
    if (to < 0 && !isLast) return { value: '', end: text.length };
    if (to < 0) throw this.badQuote('a quote is never closed.', 'Close it, or export the file again if it is cut off.');
    const value = text.slice(from, to);
    this.closing.lastIndex = to;
    if (this.closing.test(text)) return { value: value.replaceAll('""', '"'), end: this.closing.lastIndex };
    // Most programs write TSV with no quoting at all, so a value may well begin with a quoted word.
    if (this.dialect.delimiter === '\t' && !this.dialect.isStrict && !countLineEnds(value)) return undefined;
    throw this.badQuote('text follows a closing quote.', 'Quote the whole field, and double each quote inside it.');
  }

  private badQuote(problem: string, nextStep: string): Error {
    return problemAt(atLine(this.file, this.line), problem, nextStep);
  }
}
