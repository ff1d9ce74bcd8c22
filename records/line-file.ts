import { ftruncateSync, writeSync } from 'node:fs';
import { Checksum, checksumOfBytes } from '../runtime/checksum';
import { Output } from '../runtime/json/output';

const BUFFER_BYTES = 2 ** 19;

/** Writes lines to a file and hashes each on the way, so memory does not grow with a line's size. */
export class LineFile extends Output {
  private readonly hash = new Checksum();
  /** The checksum of all that has been flushed. It becomes undefined if `dropLine` takes back a flushed part. */
  whole: Checksum | undefined = new Checksum();
  /** The positions in the file at which the buffer and the current line begin. */
  private bufferStart = 0;
  private lineStart = 0;

  constructor(private readonly descriptor: number) {
    super(BUFFER_BYTES);
  }

  /** A source that is larger than the buffer passes through it in pieces. */
  override add(source: Buffer, start = 0, end = source.length): void {
    let from = start;
    for (; end - from > BUFFER_BYTES; from += BUFFER_BYTES) super.add(source, from, from + BUFFER_BYTES);
    super.add(source, from, end);
  }

  flush(): void {
    const { bytes, length, bufferStart } = this;
    this.hashLine();
    this.whole?.add(bytes.subarray(0, length));
    for (let done = 0; done < length;)
      done += writeSync(this.descriptor, bytes, done, length - done, bufferStart + done);
    this.bufferStart += length;
    this.length = 0;
  }

  endLine(): { length: number; hash: string } {
    this.addAscii('\n');
    const start = this.lineStart - this.bufferStart;
    if (start < 0) this.hashLine();
    const hash = start < 0 ? this.hash.take() : checksumOfBytes(this.bytes.subarray(start, this.length));
    const line = { length: this.length - start, hash };
    this.lineStart += line.length;
    return line;
  }

  /** Takes back what was written since the last line ended. */
  dropLine(): void {
    if (this.lineStart < this.bufferStart) {
      this.bufferStart = this.lineStart;
      ftruncateSync(this.descriptor, this.bufferStart);
      this.whole = undefined;
    }
    this.length = this.lineStart - this.bufferStart;
    this.hash.take();
  }

  protected override makeRoom(more: number): void {
    this.flush();
    if (more > this.bytes.length) super.makeRoom(more);
  }

  /** Hashes the share of the current line that is in the buffer. */
  private hashLine(): void {
    this.hash.add(this.bytes.subarray(Math.max(0, this.lineStart - this.bufferStart), this.length));
  }
}
