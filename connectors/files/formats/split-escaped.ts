import { DUMP_NULL } from '../options';
import { atLine, MAX_ROW_BYTES, problemAt, rowTooLong } from '../../../runtime/text/problems';
import { escapeForPattern, type TextRow } from './split-rows';

export interface EscapedDialect {
  readonly delimiter: string;
  readonly null: string;
  /** Whether a field may also be in quotes, as with MySQL's `ENCLOSED BY`. */
  readonly enclosed: boolean;
  /** Whether rows end in CRLF. If they do not, a CR is data, because MySQL does not escape it. */
  readonly crlf: boolean;
}

/** The characters that PostgreSQL or MySQL writes after a backslash, apart from the delimiter, and what they mean. */
const ESCAPES: Readonly<Partial<Record<string, string>>> = {
  ...{ b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', 0: '\0' },
  ...{ '\\': '\\', '\n': '\n', '\t': '\t' },
};

/** A pattern for text up to the first of `stops` that has no backslash before it. */
const upTo = (stops: string): string => `[^\\\\${stops}]*(?:\\\\.[^\\\\${stops}]*)*`;

/** Splits the text format of PostgreSQL's COPY, and of MySQL's `INTO OUTFILE`, into rows as it arrives. */
export class EscapedSplitter {
  private rest = '';
  private line = 1;
  private readonly row = new RegExp(upTo('\n'), 'sy');
  private readonly field: RegExp;

  constructor(
    private readonly file: string,
    private readonly dialect: EscapedDialect,
  ) {
    const delimiter = escapeForPattern(dialect.delimiter);
    const quoted = dialect.enclosed ? `"(?<quoted>${upTo('"')})"|(?!")` : '';
    this.field = new RegExp(`(?:${quoted}${upTo(delimiter)})(?=${delimiter}|$)`, 'sy');
  }

  /** Yields the rows that `chunk` completes, and keeps the rest for the next call. */
  *split(chunk: string, isLast: boolean): Generator<TextRow> {
    const text = this.rest + chunk;
    let start = 0;
    while (start < text.length) {
      this.row.lastIndex = start;
      const written = this.row.exec(text)?.[0] ?? '';
      if (written.length > MAX_ROW_BYTES / 3 && Buffer.byteLength(written) > MAX_ROW_BYTES) {
        throw rowTooLong(atLine(this.file, this.line));
      }
      const end = start + written.length;
      if (text[end] !== '\n' && !isLast) break;
      if (text[end] === '\\') throw this.problem('the file ends in a backslash.', 'Export it again.');
      const row = this.dialect.crlf ? written.replace(/\r$/, '') : written;
      yield { line: this.line, cells: this.cellsOf(row), text: row };
      this.line += written.split('\n').length;
      start = end + 1;
    }
    this.rest = text.slice(start);
  }

  private cellsOf(row: string): TextRow['cells'] {
    const cells: (string | null)[] = [];
    for (let at = 0; at <= row.length; at = this.field.lastIndex + 1) {
      this.field.lastIndex = at;
      const field = this.field.exec(row);
      if (!field) throw this.problem('a quote is never closed, or text follows it.', 'Check --escape.');
      cells.push(field[0] === this.dialect.null ? null : this.unescapeField(field.groups?.quoted ?? field[0]));
    }
    return cells;
  }

  private unescapeField(field: string): string {
    if (!field.includes('\\')) return field;
    const { delimiter, enclosed } = this.dialect;
    return field.replace(/\\(.)/gs, (_, sign: string) => {
      const character = sign === delimiter || (enclosed && sign === '"') ? sign : ESCAPES[sign];
      if (character !== undefined) return character;
      if (field === DUMP_NULL) throw this.problem(`a field is ${DUMP_NULL}.`, `Give --null '${DUMP_NULL}'.`);
      throw this.problem(
        'a backslash starts no escape that PostgreSQL or MySQL writes.',
        'Give --escape quotes if backslashes are plain text, or --escape both if fields are also in quotes.',
      );
    });
  }

  private problem(problem: string, nextStep: string): Error {
    return problemAt(atLine(this.file, this.line), problem, nextStep);
  }
}
