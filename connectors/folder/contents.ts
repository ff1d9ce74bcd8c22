// Produces the bytes of the files in --out, and counts the documents in them.
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { Context, Resource, Task } from '../../core/context';
import { codeOf, TerminalError } from '../../core/errors';
import { eachPartition } from '../../core/pipeline/partitions';
import { readChunks } from '../../records/record-chunks';
import { openRecords, readIndex } from '../../records/record-reader';
import type { Records } from '../../records/records';
import type { Documents } from '../../releases/documents';
import { Checksum, readPieces } from '../../runtime/checksum';
import { ARRAY_FILE } from './layout';

const READ_BYTES = 2 ** 20;
const LINE_END = 10;

type Ids = ReadonlySet<string>;

export async function holdsAny(task: Task, { index }: Records<unknown>, wanted: Ids): Promise<boolean> {
  if (!wanted.size) return false;
  const blocks = await readIndex(task, index);
  return blocks.some(({ ids }) => ids.some((id) => wanted.has(id)));
}

/** Yields NDJSON without the rejected documents. Each buffer may be overwritten by the next. */
export async function* linesWithout(task: Task, documents: Records<unknown>, rejected: Ids): AsyncIterable<Buffer> {
  if (!(await holdsAny(task, documents, rejected))) {
    yield* readChunks(task, documents);
    return;
  }
  const reader = await openRecords(task, documents);
  const kept = new Set([...reader.ids()].filter((id) => !rejected.has(id)));
  for await (const { records } of reader.blocks(READ_BYTES, kept)) yield Buffer.concat(records.map(({ line }) => line));
}

/** Yields a JSON array without the rejected documents. Each document has its own line, so lines can be counted. */
export async function* arrayWithout(task: Task, { partitions }: Documents, rejected: Ids): AsyncIterable<Buffer> {
  let separator = '[';
  for (const partition of eachPartition(partitions)) {
    let atLineStart = true;
    for await (const chunk of linesWithout(task, (await task.read(partition)).documents, rejected)) {
      const text = chunk.toString('latin1').replace(/\n(?!$)/g, '\n,');
      yield Buffer.from((atLineStart ? separator : '') + text, 'latin1');
      separator = ',';
      atLineStart = text.endsWith('\n');
    }
  }
  yield Buffer.from(separator === '[' ? '[]\n' : ']\n');
}

function lineEndsIn(chunk: Buffer): number {
  let lines = 0;
  for (let at = chunk.indexOf(LINE_END); at >= 0; at = chunk.indexOf(LINE_END, at + 1)) lines++;
  return lines;
}

async function countLines(path: string): Promise<number> {
  let lines = 0;
  async function count(chunks: AsyncIterable<Buffer>): Promise<void> {
    for await (const chunk of chunks) lines += lineEndsIn(chunk);
  }
  try {
    if (path.endsWith('.gz'))
      await pipeline(
        createReadStream(path, { highWaterMark: READ_BYTES }),
        createGunzip({ chunkSize: READ_BYTES }),
        count,
      );
    else await count(readPieces(path));
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw new TerminalError(`${path} is damaged.`, 'Run again, and leave that folder alone until it is published.');
  }
  return lines;
}

/** Line counts are cached, because a build is verified at each gate and its files seldom change in between. */
const lineCounts: Resource<LRUCache<string, number>> = {
  key: 'line-counts',
  open: () => new LRUCache({ max: 20_000 }),
};

/** Identifies one state of a file, by metadata that stays the same when the file is renamed. */
async function readVersion(path: string): Promise<string> {
  const { dev, ino, size, mtimeMs } = await stat(path);
  return JSON.stringify([dev, ino, size, mtimeMs]);
}

/**
 * Computes an uncompressed file's checksum. It counts the lines too, so that `countDocuments` need not read it again.
 */
export async function checksumAndCountLines(path: string, context: Context): Promise<string> {
  const [version, checksum] = [await readVersion(path), new Checksum()];
  let lines = 0;
  for await (const piece of readPieces(path)) {
    checksum.add(piece);
    lines += lineEndsIn(piece);
  }
  (await context.use(lineCounts)).set(version, lines);
  return checksum.take();
}

export async function countDocuments(path: string, context: Context): Promise<number> {
  const [known, version] = [await context.use(lineCounts), await readVersion(path)];
  const lines = known.get(version) ?? (await countLines(path));
  known.set(version, lines);
  // An array's closing bracket has a line of its own.
  return basename(path).startsWith(ARRAY_FILE) ? Math.max(lines - 1, 0) : lines;
}
