// Rewrites a `Reader`'s lines of JSON values as the CSV that PostgreSQL's COPY would send, so that one piece of code
// converts and checks the values of every database.
import { isUtf8 } from 'node:buffer';
import { writeFile } from 'node:fs/promises';
import type { Column } from '../../core/column';
import { TerminalError } from '../../core/errors';
import type { Field } from '../../core/pipeline/model';
import { fromCell, NULL_CELL } from '../../runtime/text/copy-text';
import type { Copied } from '../files/read-copy';

const LINE_END = 10;
const JSON_NUMBER = /-?\d[\d.eE+-]*/g;
const NUMERIC_KINDS = /^(integer|decimal|float)$/;

/** Gives the text of a value from its JSON. */
type ValueDecoder = (json: string) => string;

const quoted = (text: string): string => `"${text.replaceAll('"', '""')}"`;

function unquoted(json: string): string {
  if (!json.startsWith('"')) return json;
  return json.includes('\\') ? (JSON.parse(json) as string) : json.slice(1, -1);
}

function decoderOf({ kind, isArray }: Column, { type, label }: Field): ValueDecoder {
  // DuckDB would parse the numbers of a list as doubles, and so lose digits. It leaves strings as they are.
  if (isArray && label === 'repeated' && NUMERIC_KINDS.test(kind)) return (json) => json.replace(JSON_NUMBER, '"$&"');
  if (isArray || kind === 'json' || kind === 'object') return (json) => json;
  // A field that takes these as strings gets the same strings as from `postgresTables`.
  if (type === 'string' && kind === 'boolean') return (json) => json.charAt(0);
  if (type === 'string' && kind === 'timestamp')
    return (json) =>
      unquoted(json)
        .replace('T', ' ')
        .replace(/(?<=\+00):00/, '');
  return unquoted;
}

/** A reader may end a chunk in the middle of a line, or of a character. */
async function* readWholeLines(chunks: AsyncIterable<Buffer>, origin: string): AsyncGenerator<string[]> {
  let pending: Buffer[] = [];
  for await (const chunk of chunks) {
    const end = chunk.lastIndexOf(LINE_END);
    if (end >= 0) {
      const block = Buffer.concat([...pending, chunk.subarray(0, end)]);
      if (!isUtf8(block)) throw new TerminalError(`A text in ${origin} is not valid UTF-8.`, 'Mend it in the source.');
      yield block.toString().split('\n');
      pending = [];
    }
    pending.push(chunk.subarray(end + 1));
  }
  if (pending.some(({ length }) => length)) throw malformedLineError(origin);
}

const malformedLineError = (origin: string): TerminalError =>
  new TerminalError(
    `The connector gave an incomplete or malformed row of ${origin}.`,
    'Check its reader with sourceContract of centric-etl/testing.',
  );

export interface CsvTarget {
  readonly path: string;
  /** The table, as errors name it. */
  readonly origin: string;
  readonly fields: readonly Field[];
  /** The column of each field. The lines have no cell for a field that has none, and it is written as null. */
  readonly columns: readonly (Column | undefined)[];
}

export async function writeCsv(
  chunks: AsyncIterable<Buffer>,
  { path, origin, fields, columns }: CsvTarget,
  signal: AbortSignal,
): Promise<Copied> {
  const decoders = fields.map((field, position) => columns[position] && decoderOf(columns[position], field));
  const cellCount = Math.max(1, decoders.filter(Boolean).length);
  const size = { bytes: 0, lines: 0, longestLine: 0 };

  function toCsvLine(line: string): string {
    const cells = line.split('\t');
    if (cells.length !== cellCount) throw malformedLineError(origin);
    let next = 0;
    const values = decoders.map((decode) => {
      if (!decode) return '';
      const cell = cells[next++] as string;
      return cell === NULL_CELL ? '' : quoted(decode(fromCell(cell)));
    });
    return values.join();
  }

  function countAndJoin(lines: readonly string[]): string {
    for (const line of lines) {
      const bytes = Buffer.byteLength(line) + 1;
      size.bytes += bytes;
      size.longestLine = Math.max(size.longestLine, bytes);
    }
    size.lines += lines.length;
    return `${lines.join('\n')}\n`;
  }

  async function* csvBlocks(): AsyncGenerator<string> {
    yield countAndJoin([fields.map(({ name }) => quoted(name)).join()]);
    for await (const lines of readWholeLines(chunks, origin)) yield countAndJoin(lines.map(toCsvLine));
  }

  await writeFile(path, csvBlocks(), { signal });
  return { path, ...size };
}
