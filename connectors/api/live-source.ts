// What a sync opens of a source: its change log, and a reader for the rows that have changed.
import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Task } from '../../core/context';
import { UsageError } from '../../core/errors';
import type { Sql } from '../../dataset/sql';
import { fromCell } from '../../runtime/text/copy-text';
import type { ChangeLog } from './change-log';
import { adaptReleasedLog } from './released-change-log';
import type { Key, QueryDescription, RowReader } from './row-reader';
import type { Source } from './source';

export interface LiveSource {
  readonly log: ChangeLog;
  /** Set if the source has a reader of its own for a sync. */
  readonly reader?: RowReader;
}

/** Gives the function that opens a source for a sync, or nothing if the source has no log. */
export function liveSourceOf(source: Source): ((sync: string, signal: AbortSignal) => Promise<LiveSource>) | undefined {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- released, so it stays
  const [changeLog, changes] = [source.changeLog?.bind(source), source.changes?.bind(source)];
  if (!changeLog) return changes && (async (sync, signal) => adaptReleasedLog(await changes(sync, signal)));
  return async (sync, signal) => ({ log: await changeLog(sync, signal), reader: await source.rowReader?.(signal) });
}

const KEY_QUERY: QueryDescription = {
  name: 'the keys of changed rows',
  at: { error: (problem, nextStep) => new UsageError(problem, nextStep) },
  values: [],
};

/** Only a line feed ends a row. Node's readline also splits at U+2028 and U+2029, which a key may hold. */
async function* readFileLines(path: string): AsyncIterable<string> {
  let unfinished = '';
  for await (const text of createReadStream(path, 'utf8') as AsyncIterable<string>) {
    const lines = (unfinished + text).split('\n');
    unfinished = lines.pop() as string;
    yield* lines;
  }
}

/** A `RowReader` for any source. It takes a snapshot for each read, which usually costs a connection. */
export function snapshotRowReader(source: Source, task: Task): RowReader {
  async function* keyBatches(query: Sql, size: number): AsyncIterable<Key[]> {
    // The rows go to a file first, so that a slow caller holds no transaction open.
    const path = join(task.scratch, `${randomUUID()}.tsv`);
    try {
      await source.snapshot(task, [], (reader) => writeFile(path, reader.read(query, KEY_QUERY)));
      const batch: Key[] = [];
      for await (const line of readFileLines(path)) {
        batch.push(line.split('\t').map(fromCell));
        if (batch.length === size) yield batch.splice(0);
      }
      if (batch.length) yield batch;
    } finally {
      await rm(path, { force: true });
    }
  }

  return {
    keyBatches,

    async keys(query) {
      for await (const all of keyBatches(query, Infinity)) return all;
      return [];
    },

    readTogether: (queries, maxBytes) =>
      source.snapshot(task, [], async (reader) => {
        const [chunks, sections]: [Buffer[], number[]] = [[], []];
        let total = 0;
        for (const { query, description } of queries) {
          const start = total;
          for await (const chunk of reader.read(query, description)) {
            total += chunk.length;
            // The reader may fill the same buffer again, so the chunk is copied.
            if (total <= maxBytes) chunks.push(Buffer.from(chunk));
          }
          sections.push(total - start);
        }
        return total > maxBytes ? undefined : { bytes: Buffer.concat(chunks), sections };
      }),
  };
}
