// Compares one partition of built documents with an index, and finds the ids that only the index has.
import { open } from 'node:fs/promises';
import type { StoredIndex } from '../../connectors/api/live-destination';
import type { Task } from '../../core/context';
import { MIB } from '../../core/settings/memory';
import { literalPath } from '../../dataset/compiler/parquet';
import { Dataset } from '../../dataset/dataset';
import { sql } from '../../dataset/sql';
import type { Records } from '../../records/records';
import type { DocumentHash } from '../../releases/documents';
import { readDocumentHashes, readDocumentHashesById } from '../../releases/staging/document-hashes';
import { duckdb } from '../../runtime/duckdb';
import type { Differences } from './differences';

const MAX_IDS_A_REQUEST = 2000;
const MAX_BYTES_A_REQUEST = 8 * MIB;

export type PartitionDifferences = Omit<Differences, 'extra'>;

/** The index sends whole documents to be hashed, so a request is limited by their size as well as by their number. */
function* splitIntoRequests(documents: Iterable<DocumentHash>): Iterable<DocumentHash[]> {
  let request: DocumentHash[] = [];
  let bytes = 0;
  for (const document of documents) {
    request.push(document);
    bytes += document.bytes;
    if (request.length < MAX_IDS_A_REQUEST && bytes < MAX_BYTES_A_REQUEST) continue;
    yield request;
    request = [];
    bytes = 0;
  }
  if (request.length) yield request;
}

export async function comparePartition(
  task: Task,
  documents: Records<unknown>,
  index: StoredIndex,
): Promise<PartitionDifferences> {
  const missing: string[] = [];
  const differing: string[] = [];
  for (const built of splitIntoRequests((await readDocumentHashesById(task, documents)).values())) {
    task.signal.throwIfAborted();
    const stored = await index.get(built.map(({ id }) => id));
    for (const { id, hash } of built) {
      if (!stored.has(id)) missing.push(id);
      else if (stored.get(id)?.hash !== hash) differing.push(id);
    }
  }
  return { missing, differing };
}

/** The ids go through a file, since those of a large index may not fit in memory. */
async function readStoredIds(task: Task, index: StoredIndex): Promise<Dataset<{ id: string }>> {
  const session = await task.use(duckdb);
  const path = session.scratchPath();
  const file = await open(path, 'w');
  try {
    for await (const ids of index.scanIds()) {
      task.signal.throwIfAborted();
      await file.appendFile(ids.map((id) => `${JSON.stringify({ id })}\n`).join(''));
    }
  } finally {
    await file.close();
  }
  return Dataset.fromSql(
    session,
    sql`FROM read_json(${literalPath(path)}, format = 'newline_delimited', records = 'true', hive_partitioning = false,
      columns = {id: 'VARCHAR'})`,
  );
}

export async function findExtraIds(
  task: Task,
  partitions: readonly Records<unknown>[],
  index: StoredIndex,
): Promise<string[]> {
  const stored = await readStoredIds(task, index);
  const built = await readDocumentHashes(task, partitions);
  const extra = await stored.join(built, { on: 'id', type: 'anti' }).toArray();
  return extra.map(({ id }) => id);
}
