import type { Task } from '../core/context';
import { Checksum, readPieces } from '../runtime/checksum';
import { damaged } from '../runtime/store/ledger';
import type { Records } from './records';

/**
 * Reads the whole NDJSON file in pieces, which may end inside a record. Each piece overwrites the one before, and
 * damage is reported only after the last.
 */
export async function* readChunks(task: Task, { count, lines, checksum }: Records<unknown>): AsyncIterable<Buffer> {
  const path = await task.fetch(lines);
  const found = new Checksum();
  task.moved({ read: count });
  for await (const chunk of readPieces(path)) {
    found.add(chunk);
    yield chunk;
  }
  if (found.take() !== checksum) throw damaged(task.context.store, lines.key);
}
