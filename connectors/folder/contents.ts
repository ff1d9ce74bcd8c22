// The bytes of the files in --out, and how many documents those hold.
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
import { openRecords } from '../../records/record-reader';
import { readIndex } from '../../records/record-reader';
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

/** NDJSON, in pieces that are each overwritten by the next. */
export async function* linesWithout(task: Task, documents: Records<unknown>, rejected: Ids): AsyncIterable<Buffer> {
  if (!(await holdsAny(task, documents, rejected))) {
    yield* readChunks(task, documents);
    return;
  }
  const reader = await openRecords(task, documents);
  const kept = new Set([...reader.ids()].filter((id) => !rejected.has(id)));
  for await (const { records } of reader.blocks(READ_BYTES, kept)) yield Buffer.concat(records.map(({ line }) => line));
}

/** A document a line still, with a comma before each but the first. */
export async function* arrayWithout(task: Task, { partitions }: Documents, rejected: Ids): AsyncIterable<Buffer> {
  let separator = '[';
  for (const partition of eachPartition(partitions)) {
    let atLineStart = true;
    for await (const chunk of linesWithout(task, (await task.read(partition)).documents, rejected)) {
      const text = chunk.toString('latin1').replace(/\n(?!$)/g, '\n,');
      yield Buffer.from((atLineStart ? separator : '') + text, 'latin1');
      [separator, atLineStart] = [',', text.endsWith('\n')];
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

/** A build is verified at each gate, and read again only if a file has changed. */
const lineCounts: Resource<LRUCache<string, number>> = {
  key: 'line-counts',
  open: () => new LRUCache({ max: 20_000 }),
};

/** It stays the same when the file is renamed. */
async function readVersion(path: string): Promise<string> {
  const { dev, ino, size, mtimeMs } = await stat(path);
  return JSON.stringify([dev, ino, size, mtimeMs]);
}

/** The checksum of a plain file. Its lines are counted on the way, which spares `countDocuments` a read. */
export async function checksumCounting(path: string, context: Context): Promise<string> {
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
