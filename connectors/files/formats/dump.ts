// Reads the dumps of PostgreSQL's `COPY … TO` and `mysqldump --tab`, which have \N for null, backslashes for escapes,
// and often no header.
import { readFile } from 'node:fs/promises';
import { TerminalError } from '../../../core/errors';
import { unlessMissing } from '../../../runtime/local-files';
import { HEAD_ROWS, literalLayout } from '../layout/layout';
import { DUMP_NULL, type TableOptions } from '../options';
import { atLine, problemAt } from '../../../runtime/text/problems';
import { namedDelimiter, type Sniffed } from './dialect';
import { EscapedSplitter } from './split-escaped';
import type { TextRow } from './split-rows';
import type { TextFile } from './text-file';

export type Splitter = Pick<EscapedSplitter, 'split'>;

/** Reads column names from the `name.sql` that mysqldump writes beside each `name.txt`. */
export async function readDefinedColumns({ name }: TextFile): Promise<string[] | undefined> {
  const stem = /^(.*)\.txt(\.gz)?$/i.exec(name)?.[1];
  const script = stem && (await unlessMissing(readFile(`${stem}.sql`, 'utf8')));
  const definition = /^CREATE TABLE .*\r?\n((?: {2}.*\r?\n)+)/m.exec(script ?? '')?.[1] ?? '';
  const names = [...definition.matchAll(/^ {2}`((?:[^`]|``)+)` /gm)].map(([, column = '']) =>
    column.replaceAll('``', '`'),
  );
  return names.length ? names : undefined;
}

/**
 * Detects how to read a file whose fields are escaped with backslashes. It gives undefined for a file that uses quotes.
 */
export function sniffEscaped(file: TextFile, options: TableOptions): [Sniffed, () => Splitter] | undefined {
  const named = namedDelimiter(file, options.delimiter);
  const firstLine = /^.*/.exec(file.head)?.[0] ?? '';
  const isCsv = /\.csv(\.gz)?$/i.test(file.name) && !firstLine.includes('\t');
  const delimiter = named ?? (isCsv ? ',' : '\t');
  const { escape = options.null === DUMP_NULL && delimiter === '\t' ? 'backslash' : 'quotes' } = options;
  if (escape === 'quotes') return undefined;
  const isOneColumn = options.columns ? options.columns.length === 1 : !/[,;|]/.test(firstLine);
  if (named === undefined && !isCsv && file.head && !isOneColumn && !file.head.includes('\t')) {
    throw problemAt(file.name, 'the rows have no tabs, so the delimiter is unclear.', 'Name it with --delimiter.');
  }

  const crlf = file.head.includes('\r\n') && !/(?<!\r)\n/.test(file.head);
  const dialect = { delimiter, null: options.null ?? '', enclosed: escape === 'both', crlf };
  const splitter = (): Splitter => new EscapedSplitter(file.name, dialect);
  const rows: TextRow[] = [];
  for (const row of splitter().split(file.head, file.headIsAll)) {
    rows.push(row);
    if (rows.length === HEAD_ROWS) break;
  }
  const layout = literalLayout(rows, options);
  return [{ dialect, layout, quotesEverything: false }, splitter];
}

/** Fails if a dump's first row looks like data, which would otherwise be taken for the header and lost. */
export function requireHeader(file: string, header: TextRow | undefined): void {
  if (!header?.cells.some((cell) => cell === null || /^-?[\d.]+$/.test(cell))) return;
  throw problemAt(
    atLine(file, header.line),
    'the first row holds a number or a null, so it is no header.',
    'Export the table with HEADER, or add a line of names. A spec can list them under "header".',
  );
}

/**
 * Fails on any backslash, since it is ambiguous: `COPY` writes it as text in CSV, but as an escape in its text format.
 */
export function* refuseBackslashes(file: string, rows: Iterable<TextRow>): Generator<TextRow> {
  for (const row of rows) {
    if (row.cells.some((cell) => cell?.includes('\\'))) {
      throw problemAt(
        atLine(file, row.line),
        'a backslash could be text, or start an escape.',
        "Give --escape quotes for CSV, --escape backslash for COPY's text format, or --escape both for MySQL's with quotes.",
      );
    }
    yield row;
  }
}

/** Looks for a field that is `\N`, in a file that is read without `--null`. */
export function watchForNulls(file: TextFile): { file: TextFile; found: () => boolean } {
  const field = /(^|[\t,;|\n])\\N([\t,;|\r\n]|$)/;
  let found = field.test(file.head);
  async function* chunks(): AsyncGenerator<string> {
    let tail = '';
    for await (const chunk of file.chunks()) {
      found ||= (chunk.includes(DUMP_NULL) || tail.endsWith('\\')) && field.test(tail + chunk);
      tail = chunk.slice(-4);
      yield chunk;
    }
  }
  return { file: { ...file, chunks }, found: () => found };
}

export function suggestNullFlag(error: unknown): unknown {
  if (!(error instanceof TerminalError)) return error;
  const nextStep = `${error.nextStep} If the file is a database's dump, give --null '${DUMP_NULL}'.`;
  return new TerminalError(error.problem, nextStep, { detail: error.detail });
}
