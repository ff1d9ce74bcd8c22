import type { Task } from '../../core/context';
import { literalPath } from '../../dataset/compiler/parquet';
import { Dataset } from '../../dataset/dataset';
import type { DuckDbSession } from '../../dataset/session';
import { Sql, sql } from '../../dataset/sql';
import { readIndex } from '../../records/record-reader';
import type { Records } from '../../records/records';
import { duckdb } from '../../runtime/duckdb';
import type { DocumentHash } from '../documents';

export const noDocumentHashes = (session: DuckDbSession): Dataset<DocumentHash> =>
  Dataset.fromSql(session, sql`SELECT '' AS id, '' AS hash, 0::DOUBLE AS bytes LIMIT 0`);

/** Reads the document hashes from the records' index files, without reading the documents themselves. */
export async function readDocumentHashes(task: Task, all: readonly Records<unknown>[]): Promise<Dataset<DocumentHash>> {
  const session = await task.use(duckdb);
  const paths: Sql[] = [];
  for (const { count, index } of all) if (count) paths.push(Sql.value(literalPath(await task.fetch(index))));
  if (!paths.length) return noDocumentHashes(session);
  return Dataset.fromSql(
    session,
    sql`SELECT unnest(ids) AS id, unnest(hashes) AS hash, unnest(lengths) AS bytes
      FROM read_json([${Sql.join(paths)}], format = 'newline_delimited', records = 'true', hive_partitioning = false,
        columns = {ids: 'VARCHAR[]', hashes: 'VARCHAR[]', lengths: 'DOUBLE[]'})`,
  );
}

export async function readDocumentHashesById(
  task: Task,
  { index }: Records<unknown>,
): Promise<Map<string, DocumentHash>> {
  const found = new Map<string, DocumentHash>();
  for (const { ids, hashes, lengths } of await readIndex(task, index))
    ids.forEach((id, at) => found.set(id, { id, hash: hashes[at] ?? '', bytes: lengths[at] ?? 0 }));
  return found;
}

export type Change = 'added' | 'changed' | 'removed';

export function changesBetween(
  before: Dataset<DocumentHash>,
  after: Dataset<DocumentHash>,
): Record<Change, Dataset<DocumentHash>> {
  return {
    added: after.join(before, { on: 'id', type: 'anti' }),
    changed: after.join(before, { on: 'id', type: 'semi' }).join(before, { on: ['id', 'hash'], type: 'anti' }),
    removed: before.join(after, { on: 'id', type: 'anti' }),
  };
}
