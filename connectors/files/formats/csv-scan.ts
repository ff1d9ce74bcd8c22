import { stat, writeFile } from 'node:fs/promises';
import { literalPath } from '../../../dataset/compiler/parquet';
import { Sql, sql } from '../../../dataset/sql';
import { MAX_ROW_BYTES } from '../../../runtime/text/problems';
import { escapeForPattern, type CsvDialect, type TextRow } from './split-rows';
import { cell, type FileTable, type ReadWorkspace } from '../table';

/** A file whose rows, below its first lines, are all well-formed data. */
export interface CleanCsv {
  readonly path: string;
  readonly bytes: number;
  readonly delimiter: string;
  readonly lineEnd: string;
  /** No field is quoted, so a quote is a character like any other. */
  readonly unquoted?: boolean;
  /** The header, and any lines above it. */
  readonly linesAbove: number;
  readonly rowCount?: number;
}

/** Room for the quotes that rewriting adds to a row, and for DuckDB's own count of its line end. */
const LINE_BYTES = 2 * MAX_ROW_BYTES;
const QUICK_LINE_BYTES = 2 * 2 ** 20;

export function scanCsv(csv: CleanCsv, width: number, quotedEmptyIsNull = false): FileTable['scan'] {
  const columns = Sql.raw(Array.from({ length: width }, (_, at) => `${cell(at)}: 'VARCHAR'`).join(', '));
  // Told of CRLF, DuckDB finds no rows at all. Left alone, it goes by the first line break, even one inside quotes.
  const lineEnd = Sql.raw(csv.lineEnd === '\n' ? ", new_line = '\\n'" : '');
  const quote = Sql.raw(csv.unquoted ? `''` : `'"'`);
  return (_, { quick }) => {
    const lineBytes = Math.min(quick ? QUICK_LINE_BYTES : LINE_BYTES, csv.bytes + 1024);
    return sql`read_csv(${literalPath(csv.path)}, columns = {${columns}}, auto_detect = false, header = false,
      skip = ${csv.linesAbove}, delim = ${csv.delimiter}${lineEnd}, quote = ${quote}, escape = ${quote}, strict_mode = true,
      allow_quoted_nulls = ${quotedEmptyIsNull}, parallel = ${quick}, max_line_size = ${lineBytes},
      buffer_size = ${lineBytes}, compression = 'none', hive_partitioning = false)`;
  };
}

export async function writeCleanCsv(
  workspace: ReadWorkspace,
  batches: AsyncIterable<readonly TextRow[]>,
  { delimiter, spaced, null: nullText }: CsvDialect,
): Promise<CleanCsv> {
  const needsQuotes = new RegExp(`^$|["\r\n${escapeForPattern(delimiter)}]`);
  const field = (value: string | null): string =>
    value !== null && needsQuotes.test(value) ? `"${value.replaceAll('"', '""')}"` : (value ?? '');
  const line = ({ text, cells }: TextRow): string =>
    text && !spaced && nullText === undefined && !text.includes('"') ? text : cells.map(field).join(delimiter);

  let rowCount = 0;
  async function* lines(): AsyncGenerator<string> {
    for await (const rows of batches) {
      rowCount += rows.length;
      if (rows.length) yield `${rows.map(line).join('\n')}\n`;
    }
  }
  const path = workspace.newPath();
  await writeFile(path, lines(), { signal: workspace.session.signal });
  return { path, bytes: (await stat(path)).size, delimiter, lineEnd: '\n', linesAbove: 0, rowCount };
}
