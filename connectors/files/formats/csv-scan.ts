import { stat, writeFile } from 'node:fs/promises';
import { literalPath } from '../../../dataset/compiler/parquet';
import { Sql, sql } from '../../../dataset/sql';
import { MAX_ROW_BYTES } from '../../../runtime/text/problems';
import { escapeForPattern, type CsvDialect, type TextRow } from './split-rows';
import { cell, type FileTable, type ReadWorkspace } from '../table';

/** A CSV file in which every row below the header is well-formed data, so that DuckDB can read it safely. */
export interface CleanCsv {
  readonly path: string;
  readonly bytes: number;
  readonly delimiter: string;
  readonly lineEnd: string;
  /** Set if no field is quoted, so that a quote is an ordinary character. */
  readonly unquoted?: boolean;
  /** The number of lines before the data: the header and any lines above it. */
  readonly linesAbove: number;
  readonly rowCount?: number;
}

/** DuckDB's limit on a line leaves room for the line end, and for the quotes that rewriting adds to a row. */
const LINE_BYTES = 2 * MAX_ROW_BYTES;
const QUICK_LINE_BYTES = 2 * 2 ** 20;

export function scanCsv(csv: CleanCsv, width: number, quotedEmptyIsNull = false): FileTable['scan'] {
  const columns = Sql.raw(Array.from({ length: width }, (_, at) => `${cell(at)}: 'VARCHAR'`).join(', '));
  // DuckDB finds no rows if it is told that lines end in CRLF, so only LF is named. Without `new_line`, it goes by the
  // first line break, even one inside quotes.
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
