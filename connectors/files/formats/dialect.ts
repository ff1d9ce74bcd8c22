import { UsageError } from '../../../core/errors';
import { countNames, findLayout, HEAD_ROWS, literalLayout, type FileLayout } from '../layout/layout';
import { DUMP_NULL, type TableOptions } from '../options';
import { problemAt } from '../../../runtime/text/problems';
import { isBlank } from '../layout/row-kinds';
import { escapeForPattern, RowSplitter, type CsvDialect, type TextRow } from './split-rows';
import type { TextFile } from './text-file';

export interface Sniffed {
  readonly dialect: CsvDialect;
  readonly layout: FileLayout;
  /** Whether every field is quoted. Such a file can write null only as `""`. */
  readonly quotesEverything: boolean;
}

const DELIMITERS = [',', '\t', ';', '|'];
/** Matches a first line such as `sep=;`, which tells Excel the delimiter. */
const SEP_LINE = /^"?sep=([^"\r\n])"?[,;\t]*[\r\n]/i;

/** The delimiter that the options or the file itself name. */
export function namedDelimiter({ head }: TextFile, given: string | undefined): string | undefined {
  const delimiter = given === 'tab' || given === '\\t' ? '\t' : (given ?? SEP_LINE.exec(head)?.[1]);
  if (delimiter === undefined || /^[^"\r\n]$/.test(delimiter)) return delimiter;
  throw new UsageError('The delimiter is not one character.', 'Give --delimiter one character, or "tab".');
}

/** Lists the delimiters to try, beginning with the usual one for the file's extension. */
function candidates(file: TextFile, given: string | undefined): string[] {
  const named = namedDelimiter(file, given);
  if (named !== undefined) return [named];
  const usual = /\.(tsv|tab)(\.gz)?$/i.test(file.name) ? '\t' : ',';
  return [usual, ...DELIMITERS.filter((other) => other !== usual && file.head.includes(other))];
}

interface DialectGuess {
  readonly dialect: CsvDialect;
  readonly layout: FileLayout;
  /** The error that stopped the reading, which may only mean that this delimiter is the wrong one. */
  readonly failure?: unknown;
}

/** Whether every row counts as data. That is so with --strict-files, and for a dump, which has no titles or notes. */
const isLiteral = (options: TableOptions): boolean => options.strictFiles === true || options.null === DUMP_NULL;

function readHead(file: TextFile, dialect: CsvDialect, options: TableOptions): DialectGuess {
  const rows: TextRow[] = [];
  let failure: unknown;
  try {
    let count = 0;
    for (const row of new RowSplitter(file.name, dialect).split(file.head, file.headIsAll)) {
      if (row.line > 1 || !SEP_LINE.test(file.head)) rows.push(row);
      if (!isBlank(row) && ++count === HEAD_ROWS) break;
    }
  } catch (error) {
    failure = error;
  }
  return { dialect, layout: (isLiteral(options) ? literalLayout : findLayout)(rows, options), failure };
}

/** A row's text with each quoted part reduced to one quote, so that only its structure is left. */
function outlineOf({ text = '' }: TextRow): string {
  return text.replace(/"[^"]*"/g, '"').replace(/"+/g, '"');
}

/**
 * Rates a guess, first by the expected names that it finds, then by its rows of the header's width with no stray quote.
 */
function score(
  { dialect, layout: { header, names, body } }: DialectGuess,
  { expect = [], columns }: TableOptions,
): number {
  const separator = escapeForPattern(dialect.delimiter);
  const strayQuote = new RegExp(`[^${separator} ]"|"[^${separator} ]`);
  const rows = header ? [header, ...body] : body;
  const fitting = rows.filter((row) => names.length > 1 && (row === header || row.cells.length === names.length));
  const fit = fitting.length - fitting.filter((row) => strayQuote.test(outlineOf(row))).length / 2;
  return countNames(header, columns ?? expect) * 2 * HEAD_ROWS + fit ** 2 / (rows.length || 1);
}

/**
 * Detects the delimiter, the header and the quoting from the first rows of a file. Each delimiter is tried together
 * with the search for the header, because the sniffers of DuckDB and Papa Parse mistake a title's commas for
 * delimiters.
 */
export function sniff(file: TextFile, options: TableOptions): Sniffed {
  const readings = candidates(file, options.delimiter).map((delimiter) =>
    readHead(file, { delimiter, null: options.null, isStrict: options.strictFiles }, options),
  );
  const best = readings.reduce((leader, next) => (score(next, options) > score(leader, options) ? next : leader));
  if (options.strictFiles && best !== readings[0]) {
    const likely = best.dialect.delimiter === '\t' ? 'tab' : `'${best.dialect.delimiter}'`;
    throw problemAt(file.name, 'the delimiter would have to be guessed.', `Name it, perhaps as --delimiter ${likely}.`);
  }
  if (best.failure && !best.layout.body.length) throw best.failure as Error;
  if (isLiteral(options)) return { ...best, quotesEverything: false };

  const { delimiter } = best.dialect;
  const separator = escapeForPattern(delimiter);
  const { header, body } = best.layout;
  const outlines = [...(header ? [header] : []), ...body]
    .filter(({ cells }) => cells.length === best.layout.names.length)
    .map(outlineOf);
  const all = (pattern: string): boolean => outlines.every((outline) => new RegExp(pattern).test(outline));
  const spaced =
    delimiter.trim() !== '' &&
    outlines[0]?.includes(`${delimiter} `) &&
    all(`^[^${separator}]*(${separator}([ "][^${separator}]*|$))+$`);
  const { dialect, layout } = spaced ? readHead(file, { ...best.dialect, spaced }, options) : best;
  return { dialect, layout, quotesEverything: options.null === undefined && all(`^"(${separator} ?")*$`) };
}
