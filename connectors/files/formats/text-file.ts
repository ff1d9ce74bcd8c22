import { isAscii } from 'node:buffer';
import { stat, writeFile } from 'node:fs/promises';
import { CHUNK_BYTES, countLineEnds, isGzip, readSlice, startsWith } from '../../../runtime/text/bytes';
import { UTF8_MARK, wideEncoding } from '../../../runtime/text/encodings';
import { MAX_ROW_BYTES } from '../../../runtime/text/problems';
import type { ReadWorkspace } from '../table';
import { readUtf8, type TextOptions } from '../../../runtime/text/open-text';

/** A text file as plain UTF-8 on disk. */
export interface TextFile {
  /** The path that the user gave, for messages. */
  readonly name: string;
  /** The path to read, which is a decoded copy if the original is compressed or not plain UTF-8. */
  readonly path: string;
  readonly bytes: number;
  /** The first lines; the last of them may be cut. */
  readonly head: string;
  readonly headIsAll: boolean;

  chunks(): AsyncIterable<string> | Iterable<string>;
}

const HEAD_LINES = 20;

export async function openTextFile(workspace: ReadWorkspace, name: string, options: TextOptions): Promise<TextFile> {
  const { signal } = workspace.session;
  const start = await readSlice(name, 0, 1024);
  const isPlain = !(options.encoding ?? wideEncoding(start)) && !isGzip(start) && !startsWith(start, UTF8_MARK);
  const path = isPlain ? name : workspace.newPath();
  if (!isPlain) await writeFile(path, readUtf8(name, options), { signal });
  const bytes = (await stat(path)).size;

  async function* chunks(): AsyncGenerator<string> {
    for await (const chunk of readUtf8(path)) {
      signal?.throwIfAborted();
      // ASCII is read as Latin-1, which is a plain copy and several times as fast as decoding UTF-8.
      yield chunk.toString(isAscii(chunk) ? 'latin1' : 'utf8');
    }
  }

  let head = '';
  let lines = 0;
  for await (const chunk of chunks()) {
    head += chunk;
    lines += countLineEnds(chunk);
    if (lines > HEAD_LINES || head.length > MAX_ROW_BYTES) break;
  }
  const headIsAll = Buffer.byteLength(head) === bytes;

  return { name, path, bytes, head, headIsAll, chunks: bytes <= CHUNK_BYTES ? () => [head] : chunks };
}

export interface RowCount {
  readonly rows: number;
  readonly blankLinesBelow: number;
}

/**
 * Counts the rows after the first `skip` characters, or gives undefined unless all match the pattern `row`. DuckDB
 * silently drops blank lines and forgives some broken rows, so only a file that passes is read without a copy.
 */
export async function countRegularRows(
  file: TextFile,
  row: string,
  lineEnd: string,
  skip = 0,
): Promise<RowCount | undefined> {
  const next = new RegExp(row + lineEnd, 'iy');
  let rows = 0;
  const consumeRows = (text: string): string => {
    let end = (next.lastIndex = 0);
    for (; next.test(text); rows++) end = next.lastIndex;
    return text.slice(end);
  };
  let rest = '';
  for await (const chunk of file.chunks()) {
    rest = consumeRows(rest + chunk.slice(skip));
    skip = Math.max(0, skip - chunk.length);
    // Long rows are left to the reader that can measure them and name their line.
    if (rest.length > MAX_ROW_BYTES / 8) return undefined;
  }
  if (!rest.replaceAll(lineEnd, '')) return { rows, blankLinesBelow: rest.length / lineEnd.length };
  return consumeRows(rest + lineEnd) ? undefined : { rows, blankLinesBelow: 0 };
}
