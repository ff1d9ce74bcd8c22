import { scanCsv, writeCleanCsv, type CleanCsv } from './csv-scan';
import { readDataRows, locateRows } from '../layout/data-rows';
import { sniff, type Sniffed } from './dialect';
import * as dump from './dump';
import { DUMP_NULL, type TableOptions } from '../options';
import { atLine } from '../../../runtime/text/problems';
import { isBlank, NOTE_START, TOTAL_START } from '../layout/row-kinds';
import { Skips } from '../layout/skips';
import { escapeForPattern, RowSplitter, type TextRow } from './split-rows';
import type { FileTable, ReadWorkspace } from '../table';
import { countRegularRows, type TextFile } from './text-file';

/** A pattern for a row that is plainly data, and that `readDataRows` and DuckDB would read in the same way. */
function regularRow({ dialect, layout: { header, names } }: Sniffed, quoting: boolean): string {
  const delimiter = escapeForPattern(dialect.delimiter);
  const field = quoting ? `(?:[^"${delimiter}\r\n]*|"[^"]*(?:""[^"]*)*")` : `(?!")[^${delimiter}\r\n]*`;
  const headerStart = header ? `|${escapeForPattern(header.cells[0] ?? '')}"?${delimiter}` : '';
  const notData = `[ \t"${delimiter}]*[\r\n]|"?(?:${NOTE_START}|${TOTAL_START}${headerStart})`;
  return `(?!${notData})${field}(?:${delimiter}${field}){${names.length - 1}}`;
}

/**
 * Lets DuckDB read the file without a copy, if it has only plain titles, a header, regular rows and blank last lines.
 */
async function tryReadInPlace(file: TextFile, sniffed: Sniffed, skips: Skips): Promise<CleanCsv | undefined> {
  const { header, names, body } = sniffed.layout;
  const { delimiter, spaced, null: nullText } = sniffed.dialect;
  const top = header ?? body[0];
  const lineEnd = /\r?\n/.exec(file.head)?.[0] ?? '\n';
  const lines = file.head.split(lineEnd, header?.line ?? 1);
  const titles = lines.slice(0, -1);
  const startsPlainly = lines.at(-1) === top?.text && !/[\r\n]/.test(lines.join()) && !titles.join().includes('"');
  if (spaced || nullText !== undefined || !startsPlainly) return undefined;

  const skip = header ? lines.join(lineEnd).length + lineEnd.length : 0;
  const quoted = await countRegularRows(file, regularRow(sniffed, true), lineEnd, skip);
  // TSV is mostly written with no quoting at all, so try again with quotes as ordinary characters.
  const count =
    quoted ?? (delimiter === '\t' && (await countRegularRows(file, regularRow(sniffed, false), lineEnd, skip)));
  // To DuckDB, an empty line in a table of one column is a row.
  if (!count || (count.blankLinesBelow && names.length === 1)) return undefined;
  for (const [at, title] of titles.entries()) {
    if (isBlank({ cells: title.split(delimiter) })) skips.add('blank row');
    else skips.add('title row', 1, at + 1);
  }
  skips.add('blank row', count.blankLinesBelow);
  return {
    path: file.path,
    bytes: file.bytes,
    delimiter,
    lineEnd,
    unquoted: !quoted,
    linesAbove: header?.line ?? 0,
    rowCount: count.rows,
  };
}

/** Opens a delimited file. If DuckDB could misread it, it is first rewritten as clean CSV. */
async function open(workspace: ReadWorkspace, file: TextFile, options: TableOptions): Promise<FileTable | undefined> {
  const [sniffed, escapedSplitter] = dump.sniffEscaped(file, options) ?? [sniff(file, options)];
  const { dialect, layout } = sniffed;
  const isDump = options.null === DUMP_NULL;
  // An empty dump with known columns is a table without rows, not an empty file.
  const isEmpty = file.headIsAll && !file.head.trim() && !(isDump && options.columns);
  if (!layout.names.length || isEmpty) return undefined;
  if (isDump && !options.columns) dump.requireHeader(file.name, layout.header);

  async function* rows(): AsyncGenerator<Iterable<TextRow>> {
    const splitter = escapedSplitter?.() ?? new RowSplitter(file.name, dialect);
    const mayBeEscaped = isDump && !escapedSplitter && !options.escape;
    const checked = (some: Iterable<TextRow>): Iterable<TextRow> =>
      mayBeEscaped ? dump.refuseBackslashes(file.name, some) : some;
    for await (const chunk of file.chunks()) yield checked(splitter.split(chunk, false));
    yield checked(splitter.split('', true));
  }
  const skips = new Skips();
  const csv =
    (await tryReadInPlace(file, sniffed, skips)) ??
    (await writeCleanCsv(workspace, readDataRows(file.name, rows(), layout, skips), dialect));
  skips.report(file.name, options);
  return {
    names: layout.names,
    place: layout.header ? atLine(file.name, layout.header.line) : file.name,
    semicolons: dialect.delimiter === ';',
    csv,
    rowCount: csv.rowCount,
    rowBytes: csv.bytes / Math.max(1, csv.rowCount ?? 0),
    scan: scanCsv(csv, layout.names.length, sniffed.quotesEverything),
    locate: (wanted) => locateRows(file.name, readDataRows(file.name, rows(), layout, new Skips()), wanted),
  };
}

/** Opens CSV, TSV and other delimited text. */
export async function openDelimited(
  workspace: ReadWorkspace,
  file: TextFile,
  options: TableOptions,
): Promise<FileTable | undefined> {
  if (options.null !== undefined) {
    const defined = options.null === DUMP_NULL ? await dump.readDefinedColumns(file) : undefined;
    return open(workspace, file, { ...options, columns: defined ?? options.columns });
  }
  const watched = dump.watchForNulls(file);
  const table = await open(workspace, watched.file, options).catch((error: unknown) => {
    throw watched.found() ? dump.suggestNullFlag(error) : error;
  });
  if (watched.found()) options.onWarning?.(`${DUMP_NULL} was read as text: give --null '${DUMP_NULL}'`, file.name);
  return table;
}
