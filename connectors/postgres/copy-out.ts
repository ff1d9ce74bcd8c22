import { Readable } from 'node:stream';
import type { Connection, Submittable } from 'pg';

const BLOCK_BYTES = 2 ** 20;

/**
 * The output of `COPY … TO STDOUT`, as blocks of whole lines. Give it to `client.query`, which calls the `handle`
 * methods. pg-copy-streams parses the protocol a second way, with much more work for each row, and hides where rows end.
 */
export class CopyOut extends Readable implements Submittable {
  /** The size of the output so far. A header counts as a line, and a line break inside quotes does not end one. */
  readonly size = { lines: 0, bytes: 0, longestLine: 0 };
  /** The client sets this to stop its `query_timeout`. */
  callback?: () => void;
  private socket: Connection['stream'] | undefined;
  private block = Buffer.alloc(0);
  private filled = 0;

  constructor(private readonly statement: string) {
    super({ objectMode: true, highWaterMark: 2 });
  }

  submit(connection: Connection): void {
    this.socket = connection.stream;
    connection.query(this.statement);
  }

  /** PostgreSQL sends each line as one message. It is copied, because the driver overwrites its bytes afterwards. */
  handleCopyData({ chunk: line }: { readonly chunk: Buffer }): void {
    if (this.destroyed) return;
    if (this.filled + line.length > this.block.length) {
      if (this.filled && !this.push(this.block.subarray(0, this.filled))) this.socket?.pause();
      [this.block, this.filled] = [Buffer.allocUnsafe(Math.max(BLOCK_BYTES, line.length)), 0];
    }
    this.block.set(line, this.filled);
    this.filled += line.length;
    this.size.lines++;
    this.size.bytes += line.length;
    this.size.longestLine = Math.max(this.size.longestLine, line.length);
  }

  handleCommandComplete(): void {
    if (this.filled) this.push(this.block.subarray(0, this.filled));
  }

  handleReadyForQuery(): void {
    this.releaseSocket();
    this.push(null);
  }

  handleError(error: Error): void {
    this.destroy(error);
  }

  override _read(): void {
    this.socket?.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.releaseSocket();
    done(error);
  }

  /** The connection serves other queries from here on, so it must not stay paused. */
  private releaseSocket(): void {
    this.socket?.resume();
    this.socket = undefined;
    this.callback?.();
  }
}
