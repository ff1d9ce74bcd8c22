import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { explainUnreadable } from './problems';

export const CHUNK_BYTES = 256 * 2 ** 10;

/** Reads up to `length` bytes as they are on disk, without gunzipping. A negative `start` counts from the end. */
export async function readSlice(file: string, start: number, length: number): Promise<Buffer> {
  try {
    const handle = await open(file);
    try {
      const position = start < 0 ? Math.max(0, (await handle.stat()).size + start) : start;
      const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, position);
      return buffer.subarray(0, bytesRead);
    } finally {
      await handle.close();
    }
  } catch (error) {
    throw explainUnreadable(file, error);
  }
}

export function startsWith(bytes: Buffer, hex: string): boolean {
  return bytes.toString('hex', 0, hex.length / 2) === hex;
}

export function isGzip(head: Buffer): boolean {
  return startsWith(head, '1f8b');
}

/** A file's bytes, gunzipped if they are gzip, whatever its name. */
export async function* readBytes(file: string): AsyncGenerator<Buffer> {
  const gzipped = isGzip(await readSlice(file, 0, 2));
  const stored = createReadStream(file, { highWaterMark: CHUNK_BYTES });
  // The pipeline's failure reaches the reader through its last stream.
  const bytes = gzipped ? pipeline(stored, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined) : stored;
  try {
    yield* bytes as AsyncIterable<Buffer>;
  } catch (error) {
    throw explainUnreadable(file, error);
  }
}

/** How many lines end in a text. CR, LF and CRLF each end one. */
export function countLineEnds(text: Buffer | string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  for (let at = text.indexOf('\r'); at >= 0; at = text.indexOf('\r', at + 1)) {
    if (text[at + 1] !== '\n' && text[at + 1] !== 0x0a) count++;
  }
  return count;
}
