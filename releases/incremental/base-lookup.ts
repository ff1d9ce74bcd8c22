// The base is the live build that a release starts from. Each partition asks which of its documents the base already
// holds. A join would read the whole base each time, so a worker sorts the base's document hashes into a local file
// once, and a partition reads only the blocks in which its ids would stand.
import { randomUUID } from 'node:crypto';
import { closeSync, createReadStream, openSync, readSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Resource, StoredFile, Task } from '../../core/context';
import { sql } from '../../dataset/sql';
import { readIndex } from '../../records/record-reader';
import type { Records } from '../../records/records';
import { duckdb } from '../../runtime/duckdb';
import { loadDocumentHashes } from '../staging/manifest';

const BLOCK_BYTES = 4096;
const LINE_END = 10;

/** A document's line in the sorted file. The id is in hexadecimal, so that DuckDB and JavaScript sort lines alike. */
const lineOf = (id: string, hash: string): string => `${Buffer.from(id).toString('hex').toUpperCase()} ${hash}`;

/** A stretch of whole lines in the sorted file. */
interface Block {
  readonly firstLine: string;
  readonly offset: number;
  readonly length: number;
}

interface SortedBase {
  readonly path: string;
  readonly blocks: readonly Block[];
}

async function readBlocks(path: string): Promise<Block[]> {
  const blocks: Block[] = [];
  let offset = 0;
  let rest = Buffer.alloc(0);
  function cut(length: number): void {
    blocks.push({ firstLine: rest.toString('latin1', 0, rest.indexOf(LINE_END)), offset, length });
    offset += length;
    rest = rest.subarray(length);
  }
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    rest = Buffer.concat([rest, chunk]);
    for (let end; (end = rest.indexOf(LINE_END, BLOCK_BYTES)) >= 0;) cut(end + 1);
  }
  if (rest.length) cut(rest.length);
  return blocks;
}

async function sortBase(file: StoredFile, task: Task): Promise<SortedBase> {
  const path = join(task.context.scratch, `base-${randomUUID()}.txt`);
  const session = await task.use(duckdb);
  const base = await loadDocumentHashes(task, { file });
  try {
    await session.query(sql`
      COPY (SELECT hex(id::VARCHAR) || ' ' || hash AS line FROM (${await base.toSql()}) ORDER BY line)
      TO ${path} (FORMAT csv, HEADER false, PRESERVE_ORDER true)`);
    return { path, blocks: await readBlocks(path) };
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  }
}

/** The sorted bases of the targets that this worker is loading. A file that goes unused for a while is deleted. */
const sortedBases: Resource<LRUCache<string, Promise<SortedBase>>> = {
  key: 'sorted-bases',
  open: () =>
    new LRUCache({
      max: 64,
      ttl: 10 * 60_000,
      ttlAutopurge: true,
      updateAgeOnGet: true,
      dispose: (sorting) => void sorting.then(({ path }) => rm(path, { force: true })).catch(() => undefined),
    }),
  close: (cache) => cache.clear(),
};

async function useSortedBase(file: StoredFile, task: Task): Promise<SortedBase> {
  const cache = await task.context.use(sortedBases);
  const known = cache.get(file.key);
  // The task that is sorting the base may be cancelled. This task then sorts it itself, rather than fail too.
  if (known) return known.catch(() => useSortedBase(file, task));
  const sorting = sortBase(file, task).catch((error: unknown) => {
    cache.delete(file.key);
    throw error;
  });
  cache.set(file.key, sorting);
  return sorting;
}

/** Finds the block that would hold the line, which is the last one that does not begin after it. */
function blockFor(blocks: readonly Block[], line: string): Block | undefined {
  let [low, high] = [0, blocks.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((blocks[middle] as Block).firstLine <= line) low = middle + 1;
    else high = middle;
  }
  return blocks[low - 1];
}

/** The ids of those documents that the base lacks, or holds in another form. */
export async function findChangedIds(base: StoredFile, documents: Records<unknown>, task: Task): Promise<Set<string>> {
  const changed = new Set<string>();
  if (!documents.count) return changed;
  const index = await readIndex(task, documents.index);
  const { path, blocks } = await useSortedBase(base, task);
  const file = openSync(path, 'r');
  let last: { readonly block: Block; readonly text: string } | undefined;

  // The reads block, since a turn through the thread pool costs more than reading a block that the system has cached.
  function holds(line: string): boolean {
    const block = blockFor(blocks, line);
    if (!block) return false;
    if (last?.block !== block) {
      const bytes = Buffer.allocUnsafe(block.length);
      last = { block, text: `\n${bytes.toString('latin1', 0, readSync(file, bytes, 0, block.length, block.offset))}` };
    }
    return last.text.includes(`\n${line}\n`);
  }

  try {
    for (const { ids, hashes } of index) {
      for (const [position, id] of ids.entries()) if (!holds(lineOf(id, hashes[position] ?? ''))) changed.add(id);
      // The blocking reads would otherwise hold up the worker's heartbeats.
      await setImmediate();
    }
  } finally {
    closeSync(file);
  }
  return changed;
}
