import type { Task } from '../core/context';
import { Checksum, readPieces } from '../runtime/checksum';
import { damaged } from '../runtime/store/ledger';
import type { Records } from './records';

/**
 * The whole NDJSON file, in pieces that may end inside a record. Damage is found only after the last piece.
 * Each is overwritten by the next.
 */
export async function* readChunks(task: Task, { count, lines, checksum }: Records<unknown>): AsyncIterable<Buffer> {
  const [path, found] = [await task.fetch(lines), new Checksum()];
  task.moved({ read: count });
  for await (const chunk of readPieces(path)) {
    found.add(chunk);
    yield chunk;
  }
  if (found.take() !== checksum) throw damaged(task.context.store, lines.key);
}
