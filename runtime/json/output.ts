const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;

/**
 * Up to these lengths a loop is faster than a call into Node. That call costs more for part of a buffer than for all.
 */
const SHORT_TEXT = 200;
const SHORT_PART = 160;
const SHORT_BUFFER = 24;

/** Text that is added again and again, ready to be copied four bytes at a time. */
export interface Literal {
  readonly words: Int32Array;
  readonly length: number;
}

export function literal(text: string): Literal {
  const length = Buffer.byteLength(text);
  const bytes = Buffer.alloc(4 * Math.ceil(length / 4));
  bytes.write(text);
  return { words: Int32Array.from({ length: bytes.length / 4 }, (_, at) => bytes.readInt32LE(4 * at)), length };
}

export const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/**
 * A buffer that grows, in which JSON is put together. Most of a document is short pieces, and copying those by hand
 * leaves the garbage collector nothing to do.
 */
export class Output {
  /** The first `length` bytes of this buffer are the output. Adding to the output may replace the buffer. */
  bytes: Buffer;
  length = 0;
  private view: DataView;

  constructor(capacity = 2 ** 12) {
    this.bytes = Buffer.allocUnsafe(capacity);
    this.view = viewOf(this.bytes);
  }

  add(source: Buffer, start = 0, end = source.length): void {
    const size = end - start;
    this.reserve(size);
    const { bytes, length } = this;
    if (size > SHORT_BUFFER && size === source.length) bytes.set(source, length);
    else if (size > SHORT_PART) source.copy(bytes, length, start, end);
    else for (let from = start, to = length; from < end; from++) bytes[to++] = source[from] as number;
    this.length = length + size;
  }

  addLiteral({ words, length }: Literal): void {
    this.reserve(length + 3);
    const { view, length: start } = this;
    for (let at = 0; at < words.length; at++) view.setInt32(start + 4 * at, words[at] as number, true);
    this.length = start + length;
  }

  addByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  /** Adds any text as it is, in UTF-8. */
  addText(text: string): void {
    this.reserve(Buffer.byteLength(text));
    this.length += this.bytes.write(text, this.length);
  }

  /** Adds text that is known to be ASCII, such as a number. */
  addAscii(text: string): void {
    if (text.length > SHORT_TEXT) this.add(Buffer.from(text));
    else {
      this.reserve(text.length);
      for (let at = 0; at < text.length; at++) this.bytes[this.length++] = text.charCodeAt(at);
    }
  }

  /** Adds any text, quoted and escaped as a JSON string. */
  addString(text: string): void {
    if (text.length > SHORT_TEXT || !this.addPlainString(text)) this.add(Buffer.from(JSON.stringify(text)));
  }

  /** Adds a whole number that is not negative. */
  addNumber(whole: number): void {
    let digits = 1;
    for (let power = 10; power <= whole; power *= 10) digits++;
    this.reserve(digits);
    this.length += digits;
    for (let rest = whole, at = this.length - 1; digits--; at--) {
      const tens = Math.floor(rest / 10);
      this.bytes[at] = ZERO + rest - 10 * tens;
      rest = tens;
    }
  }

  /** Called when `more` bytes do not fit. */
  protected makeRoom(more: number): void {
    const larger = Buffer.allocUnsafe(2 * (this.length + more));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  protected reserve(more: number): void {
    if (this.length + more > this.bytes.length) this.makeRoom(more);
  }

  /** Adds a string that needs no escape and is all ASCII. For any other it adds nothing and returns false. */
  private addPlainString(text: string): boolean {
    const { length } = text;
    this.reserve(length + 2);
    const { bytes } = this;
    let end = this.length;
    bytes[end++] = QUOTE;
    for (let at = 0; at < length; at++) {
      const code = text.charCodeAt(at);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) return false;
      bytes[end++] = code;
    }
    bytes[end++] = QUOTE;
    this.length = end;
    return true;
  }
}
