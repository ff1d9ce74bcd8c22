import { Readable } from 'node:stream';
import { Output } from '../../runtime/json/output';
import { NULL_CELL } from '../../runtime/text/copy-text';
import { plain, type CellWriter } from './cells';
import type { GuardedConnection } from './connect';

const BLOCK_BYTES = 2 ** 20;
const [TAB, LINE_END] = [9, 10];
/**
 * This first byte of a value means null. A smaller one is the value's length, and a larger one says how many of the
 * following bytes hold the length.
 */
const NULL = 251;
const LENGTH_BYTES = [2, 3, 8];

/**
 * A packet as mysql2's private method `row` receives it. That method returns the handler for the next packet. Any
 * release of mysql2 may change this, so package.json pins an exact version.
 */
interface Packet {
  readonly buffer: Buffer;
  readonly offset: number;
  isEOF(): boolean;
}
type RowPacketHandler = (packet: Packet, connection: unknown) => RowPacketHandler | null;

function writeLine({ buffer, offset }: Packet, writers: readonly CellWriter[], output: Output): void {
  for (let cell = 0, at = offset; cell < writers.length; cell++) {
    if (cell) output.addByte(TAB);
    let length = buffer[at++] as number;
    if (length === NULL) {
      output.addAscii(NULL_CELL);
      continue;
    }
    if (length > NULL) {
      const size = LENGTH_BYTES[length - NULL - 1] as number;
      length = buffer.readUIntLE(at, Math.min(size, 6));
      at += size;
    }
    (writers[cell] as CellWriter)(buffer, at, (at += length), output);
  }
  output.addByte(LINE_END);
}

/**
 * Streams a query's rows as blocks of whole lines. `last` are the writers of the last cells, and earlier cells are
 * copied. Rows are read straight from their packets, since the driver's parser would make an object of every value.
 * Leaving the stream early closes the connection.
 */
export function streamLines(
  { driver, lost, close }: GuardedConnection,
  statement: string,
  last: readonly CellWriter[],
): Readable {
  let output = new Output(BLOCK_BYTES + 2 ** 12);
  let writers: CellWriter[] = [];
  let isComplete = false;
  const blocks = new Readable({
    objectMode: true,
    highWaterMark: 2,
    read: () => driver.resume(),
    destroy(error, done) {
      if (!isComplete) close();
      done(error);
    },
  });
  lost.catch((error: unknown) => isComplete || blocks.destroy(error as Error));

  const query = driver.query(statement);
  const driversRow = (query as unknown as { row: RowPacketHandler }).row.bind(query);
  const row: RowPacketHandler = (packet, connection) => {
    if (packet.isEOF()) return driversRow(packet, connection);
    if (blocks.destroyed) return row;
    try {
      writeLine(packet, writers, output);
    } catch (error) {
      blocks.destroy(error as Error);
    }
    if (output.length >= BLOCK_BYTES) {
      const block = output.bytes.subarray(0, output.length);
      output = new Output(BLOCK_BYTES + 2 ** 12);
      if (!blocks.push(block)) driver.pause();
    }
    return row;
  };
  Object.assign(query, { row });
  query.on('fields', (fields: unknown) => {
    writers = [...Array<CellWriter>((fields as unknown[]).length - last.length).fill(plain), ...last];
  });
  query.on('result', () => blocks.destroy(new Error('This version of mysql2 parses rows in a new way.')));
  query.on('error', (error) => {
    // The server has ended the result, so the connection can serve another query.
    isComplete = true;
    blocks.destroy(error);
  });
  query.on('end', () => {
    if (blocks.destroyed) return;
    isComplete = true;
    if (output.length) blocks.push(output.bytes.subarray(0, output.length));
    blocks.push(null);
  });
  return blocks;
}
