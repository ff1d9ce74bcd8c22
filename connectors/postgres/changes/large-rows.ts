// The driver holds each message whole, and a row can have a gigabyte. So large rows are shortened as they arrive.
import { createHash } from 'node:crypto';

const LARGE_MESSAGE_BYTES = 2 ** 20;
const LARGE_VALUE_BYTES = 2 ** 10;
/** A message starts with a letter, and a length that counts itself. */
const HEADER_BYTES = 5;
/** The length of the replication header, with the letter that says which kind of message follows. */
const PRELUDE_BYTES = 26;
const COPY_DATA = 'd'.charCodeAt(0);

/** Asks for some bytes, which are handed to `take` piece by piece. */
interface ByteRequest {
  length: number;
  readonly take: (piece: Buffer) => void;
}

type ByteParser<T> = Generator<ByteRequest, T, void>;

/** Whether a column's value is needed itself, and not only to tell if it has changed. */
export type IsKey = (relation: number, column: number) => boolean;

function lengthField(length: number): Buffer {
  const field = Buffer.alloc(4);
  field.writeUInt32BE(length);
  return field;
}

/** Reads the body of a message, and gives the whole message with a hash in place of each large value. */
function* shorten(bodyLength: number, isKey: IsKey): ByteParser<Buffer> {
  const parts: Buffer[] = [];
  let left = bodyLength;

  function* read(length: number): ByteParser<Buffer> {
    const pieces: Buffer[] = [];
    left -= length;
    // A piece is copied, or it would keep its whole chunk in memory.
    if (length) yield { length, take: (piece) => pieces.push(Buffer.from(piece)) };
    return Buffer.concat(pieces);
  }
  function* keep(length: number): ByteParser<Buffer> {
    const bytes = yield* read(length);
    parts.push(bytes);
    return bytes;
  }
  function* digest(length: number): ByteParser<Buffer> {
    const hash = createHash('sha256');
    left -= length;
    yield { length, take: (piece) => hash.update(piece) };
    return hash.digest();
  }
  function* tuple(relation: number): ByteParser<void> {
    const columns = (yield* keep(3)).readUInt16BE(1);
    for (let column = 0; column < columns; column++) {
      if ((yield* keep(1)).toString() !== 't') continue;
      const length = (yield* read(4)).readUInt32BE();
      const value = yield* length <= LARGE_VALUE_BYTES || isKey(relation, column) ? read(length) : digest(length);
      parts.push(lengthField(value.length), value);
    }
  }

  const isRow = /^w.*[IUD]$/s.test((yield* keep(PRELUDE_BYTES)).toString('latin1'));
  if (isRow) {
    const relation = (yield* keep(4)).readUInt32BE();
    while (left > 0) yield* tuple(relation);
  } else yield* keep(left);
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.of(COPY_DATA), lengthField(4 + body.length), body]);
}

/** Stands between a socket and the driver. Messages of ordinary size pass through untouched. */
export class LargeRowFilter {
  /** The start of a header that the last chunk cut off. */
  private held: Buffer | undefined;
  /** The bytes of an ordinary message that are still to come. */
  private passing = 0;
  private large: { readonly reading: ByteParser<Buffer>; request: ByteRequest } | undefined;

  constructor(
    private readonly forward: (bytes: Buffer) => void,
    private readonly isKey: IsKey,
  ) {}

  push(chunk: Buffer): void {
    let rest = this.held ? Buffer.concat([this.held, chunk]) : chunk;
    this.held = undefined;
    while (rest.length) rest = this.large ? this.feed(this.large, rest) : this.pass(rest);
  }

  /** Forwards the bytes before the next large message, and gives those that follow its header. */
  private pass(bytes: Buffer): Buffer {
    let at = this.passing;
    for (; at + HEADER_BYTES <= bytes.length; at += 1 + bytes.readUInt32BE(at + 1)) {
      const bodyLength = bytes.readUInt32BE(at + 1) - 4;
      if (bytes[at] !== COPY_DATA || bodyLength < LARGE_MESSAGE_BYTES) continue;
      const reading = shorten(bodyLength, this.isKey);
      this.large = { reading, request: reading.next().value as ByteRequest };
      break;
    }
    this.passing = Math.max(0, at - bytes.length);
    if (at) this.forward(bytes.subarray(0, at));
    if (this.large) return bytes.subarray(at + HEADER_BYTES);
    if (at < bytes.length) this.held = bytes.subarray(at);
    return bytes.subarray(bytes.length);
  }

  private feed(large: NonNullable<LargeRowFilter['large']>, bytes: Buffer): Buffer {
    const piece = bytes.subarray(0, large.request.length);
    large.request.take(piece);
    large.request.length -= piece.length;
    if (!large.request.length) {
      const next = large.reading.next();
      if (next.done) {
        this.large = undefined;
        this.forward(next.value);
      } else large.request = next.value;
    }
    return bytes.subarray(piece.length);
  }
}
