import { open } from 'node:fs/promises';
import { xxh3 } from '@node-rs/xxhash';

const READ_BYTES = 2 ** 19;

/**
 * Computes XXH3, which is five times as fast as SHA-256. A checksum is only ever compared with another of the same file
 * or document, so 64 bits are enough however many there are. It guards against damage, not against forgery.
 */
export class Checksum {
  private readonly state = xxh3.Xxh3.withSeed();

  add(bytes: Uint8Array): this {
    this.state.update(bytes);
    return this;
  }

  /** The checksum of what was added since the last call. */
  take(): string {
    const sum = this.state.digest().toString(16);
    this.state.reset();
    return sum;
  }
}

/**
 * Up to this length one native call is faster than the three of `Checksum`, which is up to four times as fast per byte.
 */
const SHORT_BYTES = 2 ** 11;
const reused = new Checksum();

/** Hashes bytes that are in memory. A document hash is this hash of the document's line. */
export const checksumOfBytes = (bytes: Uint8Array): string =>
  bytes.length > SHORT_BYTES ? reused.add(bytes).take() : xxh3.xxh64(bytes).toString(16);

const LINE_END = Buffer.from('\n');

/**
 * The hash by which a stored document is compared with one that was just built. `json` holds the document's bytes as
 * they were sent, with or without their line end. It is the 64-bit XXH3 of the bytes and a line end, in hexadecimal
 * without leading zeros.
 */
export const documentHash = (json: Uint8Array): string =>
  json.at(-1) === LINE_END[0] ? checksumOfBytes(json) : reused.add(json).add(LINE_END).take();

/**
 * Reads a file in pieces that share one buffer, to spare the garbage collector. Each piece overwrites the one before.
 */
export async function* readPieces(path: string): AsyncIterable<Buffer> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const buffer = Buffer.allocUnsafe(Math.min(size, READ_BYTES));
    for (let left = size; left > 0;) {
      const { bytesRead } = await file.read(buffer);
      if (!bytesRead) break;
      yield buffer.subarray(0, bytesRead);
      left -= bytesRead;
    }
  } finally {
    await file.close();
  }
}

/** A fast hash of a file's content, to tell whether it changed. It is not cryptographic. */
export async function checksumOf(path: string): Promise<string> {
  const checksum = new Checksum();
  for await (const piece of readPieces(path)) checksum.add(piece);
  return checksum.take();
}
