import type { Connection, Submittable } from 'pg';
import { TransientError } from '../../../core/errors';
import { RebuildNeeded } from '../../api/change-log';
import { LargeRowFilter, type IsKey } from './large-rows';
import { decode, type Message } from './pgoutput';

const [DATA, STATUS] = ['w', 'r'].map((letter) => letter.charCodeAt(0)) as [number, number];
const DATA_HEADER_BYTES = 25;
const STATUS_MILLISECONDS = 2000;
/** Each status asks for an answer, though a server that is decoding a large transaction gives it late. */
const SILENCE_MILLISECONDS = 180_000;
/** The protocol counts microseconds from the year 2000. */
const EPOCH = Date.UTC(2000, 0, 1);

/** A byte's place in PostgreSQL's log. */
export type Lsn = bigint;

export const lsnText = (position: Lsn): string =>
  `${(position >> 32n).toString(16)}/${(position & 0xffffffffn).toString(16)}`;

export interface Listener {
  /** `sentAt` is by the server's clock, as a commit's time is. */
  message(message: Message, sentAt: bigint): void;
  /** The server has sent every transaction that ends before this position. */
  reached(position: Lsn): void;
  failed(error: unknown): void;
  readonly isKey: IsKey;
}

/**
 * A `START_REPLICATION` command. Give it to `client.query`, which calls the `handle` methods. It confirms nothing by
 * itself, unlike pg-logical-replication, which confirms what it has received and not what has been dealt with.
 */
export class Replication implements Submittable {
  private connection: (Connection & { sendCopyFromChunk(chunk: Buffer): void }) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private heardAt = performance.now();

  constructor(
    private readonly command: string,
    private confirmed: Lsn,
    private readonly listener: Listener,
  ) {}

  /** While reading is paused, the server cannot be heard, and so does not count as silent. */
  get silentMilliseconds(): number {
    return this.connection?.stream.isPaused() ? 0 : performance.now() - this.heardAt;
  }

  submit(connection: Connection): void {
    this.connection = connection as Replication['connection'];
    this.filterLargeRows(connection.stream);
    connection.query(this.command);
    // While reading is paused, the server's requests for a status wait behind its data.
    this.timer = setInterval(() => this.keepAlive(), STATUS_MILLISECONDS);
  }

  confirm(position: Lsn): void {
    this.confirmed = position;
    this.sendStatus(false);
  }

  pause(): void {
    this.connection?.stream.pause();
  }

  resume(): void {
    if (this.connection?.stream.isPaused()) this.heardAt = performance.now();
    this.connection?.stream.resume();
  }

  handleCopyData({ chunk }: { readonly chunk: Buffer }): void {
    if (!this.connection) return;
    try {
      if (chunk[0] === DATA) {
        const message = decode(chunk.subarray(DATA_HEADER_BYTES));
        if (message) this.listener.message(message, chunk.readBigInt64BE(17));
        return;
      }
      this.listener.reached(chunk.readBigInt64BE(1));
      if (chunk[17]) this.sendStatus(false);
    } catch (error) {
      this.handleError(error);
    }
  }

  handleCommandComplete(): void {
    this.handleError(new TransientError('PostgreSQL has ended the stream of changes.', 'It is probably restarting.'));
  }

  handleReadyForQuery(): void {
    this.handleCommandComplete();
  }

  handleError(error: unknown): void {
    clearInterval(this.timer);
    this.connection = undefined;
    this.listener.failed(error);
  }

  /** The driver's parser listens to the socket, and from here on hears it through the filter. */
  private filterLargeRows(socket: Connection['stream']): void {
    const parsers = socket.listeners('data') as ((bytes: Buffer) => void)[];
    const filter = new LargeRowFilter((bytes) => parsers.forEach((parse) => parse(bytes)), this.listener.isKey);
    socket.on('data', (chunk: Buffer) => {
      this.heardAt = performance.now();
      try {
        filter.push(chunk);
      } catch (error) {
        this.handleError(new RebuildNeeded('the log has a record that cannot be read'));
        socket.destroy(error as Error);
      }
    });
    for (const parse of parsers) socket.off('data', parse);
  }

  private keepAlive(): void {
    if (this.silentMilliseconds < SILENCE_MILLISECONDS) this.sendStatus(true);
    else this.handleError(new TransientError('The stream of changes has gone silent.', 'Check the network.'));
  }

  private sendStatus(wantsAnswer: boolean): void {
    const status = Buffer.alloc(34, STATUS);
    // The message has three positions: what was written, what was flushed, and what was applied.
    for (const offset of [1, 9, 17]) status.writeBigInt64BE(this.confirmed, offset);
    status.writeBigInt64BE(BigInt(Date.now() - EPOCH) * 1000n, 25);
    status[33] = Number(wantsAnswer);
    this.connection?.sendCopyFromChunk(status);
  }
}
