import { closeSync, openSync, readSync } from 'node:fs';
import type { Task } from '../core/context';
import type { Dataset } from '../dataset/dataset';
import { sql, type Sql } from '../dataset/sql';
import { Pieces, writeRecords, type RecordEntry } from '../records/record-writer';
import type { Records } from '../records/records';
import { duckdb } from '../runtime/duckdb';

const BUFFER_BYTES = 2 ** 20;
const LINE_END = 0x0a;

/** Reads lines of any length through one buffer. Each line end is followed by a comma, which is passed over. */
class LineReader {
  private readonly buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  private unread = this.buffer.subarray(0, 0);
  private position = 0;

  constructor(private readonly descriptor: number) {}

  *nextLine(): Iterable<Buffer> {
    while (this.hasMore()) {
      const end = this.unread.indexOf(LINE_END);
      yield this.unread.subarray(0, end < 0 ? undefined : end);
      const used = end < 0 ? this.unread.length : end + '\n,'.length;
      this.position += used;
      this.unread = this.unread.subarray(used);
      if (end >= 0) return;
    }
    throw new Error('The query gave fewer records than there are ids');
  }

  hasMore(): boolean {
    if (!this.unread.length) {
      this.unread = this.buffer.subarray(0, readSync(this.descriptor, this.buffer, 0, BUFFER_BYTES, this.position));
    }
    return this.unread.length > 0;
  }
}

/**
 * Stores JSON that DuckDB builds, with no JavaScript value for a row and no limit on a record's size. `query` gives
 * one column of text. Its rows are joined by commas, and one that ends with `\n` ends a record. `ids` are in the same order.
 */
export async function writeSqlRecords<T>(task: Task, ids: Dataset<{ id: string }>, query: Sql): Promise<Records<T>> {
  const session = await task.use(duckdb);
  const path = session.scratchPath();
  // FORMAT blob would need no separator, but it takes twice as long.
  await session.query(sql`COPY (${query}) TO ${path} (FORMAT csv, HEADER false, QUOTE '', ESCAPE '', NEW_LINE ',')`);
  const descriptor = openSync(path, 'r');
  async function* entries(): AsyncIterable<RecordEntry<T>> {
    const lines = new LineReader(descriptor);
    for await (const batch of ids.batches()) for (const { id } of batch) yield [id, new Pieces(lines.nextLine())];
    if (lines.hasMore()) throw new Error('The query gave more records than there are ids');
  }
  try {
    return await writeRecords<T>(task, entries());
  } finally {
    closeSync(descriptor);
  }
}
