import { scanCsv, writeCleanCsv, type CleanCsv } from './csv-scan';
import { dataRows, locateRow } from './data-rows';
import { sniff, type Sniffed } from './dialect';
import type { TableOptions } from './options';
import { atLine } from './problems';
import { NOTE_START, TOTAL_START } from './row-kinds';
import { Skips } from './skips';
import { escapeForPattern, RowSplitter, type Row } from './split-rows';
import type { Table, Workspace } from './table';
import { countRegularRows, type TextFile } from './text-file';

/** The file itself, if `dataRows` would keep every row below a header on its first line. */
async function inPlace(file: TextFile, { dialect, layout }: Sniffed): Promise<CleanCsv | undefined> {
  const { header, names, body } = layout;
  const top = header ?? body[0];
  const first = top?.text ?? '';
  const lineEnd = /\r?\n/.exec(file.head)?.[0] ?? '\n';
  const startsPlainly =
    top?.cells.length === names.length && !/[\r\n]/.test(first) && file.head.startsWith(first + lineEnd);
  if (dialect.spaced || !startsPlainly) return undefined;

  const delimiter = escapeForPattern(dialect.delimiter);
  const field = `(?:[^"${delimiter}\r\n]*|"[^"]*(?:""[^"]*)*")`;
  const headerStart = header ? `|${escapeForPattern(header.cells[0] ?? '')}"?${delimiter}` : '';
  const notData = `[ \t"${delimiter}]*[\r\n]|"?(?:${NOTE_START}|${TOTAL_START}${headerStart})`;
  const row = `(?!${notData})${field}(?:${delimiter}${field}){${names.length - 1}}`;
  const rowCount = await countRegularRows(file, row, lineEnd, header ? first.length + lineEnd.length : 0);
  if (rowCount === undefined) return undefined;
  return {
    path: file.path,
    bytes: file.bytes,
    delimiter: dialect.delimiter,
    lineEnd,
    hasHeader: Boolean(header),
    rowCount,
  };
}

/** Opens CSV, TSV and their kin. A file that holds more than a header and regular rows is rewritten first. */
export async function openDelimited(
  workspace: Workspace,
  file: TextFile,
  options: TableOptions,
): Promise<Table | undefined> {
  const sniffed = sniff(file, options);
  const { dialect, layout } = sniffed;
  if (!layout.names.length) return undefined;

  async function* rows(): AsyncGenerator<Iterable<Row>> {
    const splitter = new RowSplitter(file.name, dialect);
    for await (const chunk of file.chunks()) yield splitter.split(chunk, false);
    yield splitter.split('', true);
  }
  const skips = new Skips();
  const csv =
    (await inPlace(file, sniffed)) ??
    (await writeCleanCsv(workspace, dataRows(file.name, rows(), layout, skips), dialect));
  skips.report(file.name, options);
  return {
    names: layout.names,
    place: layout.header ? atLine(file.name, layout.header.line) : file.name,
    semicolons: dialect.delimiter === ';',
    rowCount: csv.rowCount,
    rowBytes: file.rowBytes,
    scan: scanCsv(csv, layout.names.length, sniffed.quotesEverything),
    locate: (row) => locateRow(file.name, dataRows(file.name, rows(), layout, new Skips()), row),
  };
}
