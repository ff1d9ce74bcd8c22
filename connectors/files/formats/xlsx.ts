import { scanCsv, writeCleanCsv } from './csv-scan';
import { readDataRows, locateRows } from '../layout/data-rows';
import { countNames, findLayout, HEAD_ROWS, literalLayout, type FileLayout } from '../layout/layout';
import type { TableOptions } from '../options';
import { atLine, problemAt } from '../../../runtime/text/problems';
import { isBlank } from '../layout/row-kinds';
import { Skips } from '../layout/skips';
import type { TextRow } from './split-rows';
import type { FileTable, ReadWorkspace } from '../table';
import { readWorkbook, type Sheet } from './workbook';

const BATCH_ROWS = 2048;

function layoutOf({ rows }: Sheet, options: TableOptions): FileLayout {
  const head = rows.slice(0, rows.findIndex((row) => !isBlank(row)) + HEAD_ROWS);
  return (options.strictFiles ? literalLayout : findLayout)(head, options);
}

/** The sheet that is named, or else the only one that is not empty, or else the only one that looks like the table. */
function chooseSheet(file: string, sheets: readonly Sheet[], options: TableOptions): Sheet | undefined {
  const { sheet, expect = [] } = options;
  const choices = `Give --sheet one of: ${sheets.map(({ name }) => name).join(', ')}.`;
  if (sheet !== undefined) {
    const named = sheets.find(({ name }) => name.trim().toLowerCase() === sheet.trim().toLowerCase());
    if (named) return named;
    throw problemAt(file, `there is no sheet "${sheet}".`, choices);
  }
  const used = sheets.filter(({ rows }) => !rows.every(isBlank));
  if (used.length <= 1) return used[0];
  const fitting = used.filter((each) => {
    const { header, names } = layoutOf(each, options);
    return expect.length ? countNames(header, expect) > expect.length / 2 : names.length > 1;
  });
  if (fitting.length !== 1 || options.strictFiles)
    throw problemAt(file, 'the table could be on several sheets.', choices);
  options.onWarning?.('sheets that do not look like the table were left out: give --sheet', file);
  return fitting[0];
}

function* batchesOf({ rows }: Sheet): Generator<TextRow[]> {
  for (let start = 0; start < rows.length; start += BATCH_ROWS) yield rows.slice(start, start + BATCH_ROWS);
}

/** Opens a sheet by the same rules as delimited text. Messages give a row's number as its line. */
export async function openXlsx(
  workspace: ReadWorkspace,
  file: string,
  path: string,
  options: TableOptions,
): Promise<FileTable | undefined> {
  const sheets = await readWorkbook(file, path, options, workspace.session.signal);
  const sheet = chooseSheet(file, sheets, options);
  const layout = sheet && layoutOf(sheet, options);
  if (!sheet || !layout?.names.length) return undefined;
  const name = `${file}, sheet ${sheet.name}`;
  const skips = new Skips();
  const csv = await writeCleanCsv(workspace, readDataRows(name, batchesOf(sheet), layout, skips), { delimiter: ',' });
  skips.report(file, options);
  return {
    names: layout.names,
    place: layout.header ? atLine(name, layout.header.line) : name,
    rowCount: csv.rowCount,
    rowBytes: csv.bytes / (sheet.rows.length || 1),
    scan: scanCsv(csv, layout.names.length),
    locate: (wanted) => locateRows(name, readDataRows(name, batchesOf(sheet), layout, new Skips()), wanted),
  };
}
