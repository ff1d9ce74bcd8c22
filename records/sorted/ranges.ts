import { randomUUID } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Task } from '../../core/context';
import { inPairs } from '../../runtime/in-pairs';
import { compareCells, encodeCell, ROW_HEADER_BYTES, SORTED_FORMAT, type SortedFile } from './format';
import { openRuns, RunReader } from './run-reader';

const READ_BYTES = 2 ** 20;

/** Chooses ranges of about `bytes`, and returns the key at which each but the first begins. A key is never split. */
export function chooseBounds(files: readonly SortedFile[], bytes: number): string[] {
  const sizes = new Map<string, number>();
  for (const [key, size] of files.flatMap(({ samples = [] }) => samples)) sizes.set(key, (sizes.get(key) ?? 0) + size);
  const keys = [...sizes].map(([key, size]) => ({ key, size, utf8: Buffer.from(key) }));
  const bounds: string[] = [];
  let filled = 0;
  for (const { key, size } of keys.sort((a, b) => a.utf8.compare(b.utf8))) {
    if (filled > 0 && filled + size > bytes) {
      bounds.push(key);
      filled = 0;
    }
    filled += size;
  }
  return bounds;
}

interface FileRuns {
  readonly path: string;
  readonly runs: number[];
  count: number;
}

/** Moves the reader up to `bound`, and adds the rows that it passes to the piece, as a run. */
function copyUpTo(reader: RunReader, bound: Buffer | undefined, piece: FileRuns): void {
  const isInRange = (): boolean => !bound || compareCells(reader.bytes, reader.start + ROW_HEADER_BYTES, bound, 0) < 0;
  if (reader.isDone || !isInRange()) return;
  appendFileSync(piece.path, reader.header);
  let length = reader.header.length;
  do {
    const { start } = reader;
    do piece.count++;
    while (reader.step() && isInRange());
    appendFileSync(piece.path, reader.bytes.subarray(start, reader.start));
    length += reader.start - start;
  } while (reader.fill() && isInRange());
  piece.runs.push(length);
}

/** Stores one file for each range that has rows. A range is one stretch of each run, so its bytes are only copied. */
export async function cutAt(
  task: Task,
  files: readonly SortedFile[],
  bounds: readonly string[],
): Promise<SortedFile[][]> {
  const ends = [...bounds.map(encodeCell), undefined];
  const pieces = ends.map((): FileRuns => ({ path: join(task.scratch, randomUUID()), runs: [], count: 0 }));
  for (const run of await openRuns(task, files)) {
    task.signal.throwIfAborted();
    const reader = new RunReader(run, READ_BYTES);
    pieces.forEach((piece, range) => copyUpTo(reader, ends[range], piece));
  }
  return inPairs(pieces, async ({ path, runs, count }): Promise<SortedFile[]> => {
    task.moved({ written: count });
    return count ? [{ format: SORTED_FORMAT, count, runs, file: await task.keep(path) }] : [];
  });
}
