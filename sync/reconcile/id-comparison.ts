// Compares the ids of an index with those of its roots. Both go to disk, so memory does not grow with their number.
import { open } from 'node:fs/promises';
import type { StoredIndex } from '../../connectors/api/live-destination';
import type { Key } from '../../connectors/api/row-reader';
import { literalPath } from '../../dataset/compiler/parquet';
import type { DuckDbSession } from '../../dataset/session';
import { sql, type Sql } from '../../dataset/sql';
import { outsideRun } from '../../runtime/attempt';
import { duckdb } from '../../runtime/duckdb';
import type { SyncSession } from '../session';

const ROOTS_A_FETCH = 10_000;

export interface IdComparison {
  readonly documents: number;
  countExtra(): Promise<number>;
  /** The ids of documents that have no root. */
  listExtra(): AsyncIterable<string[]>;
  /** The roots that have no document, each as its id and then its key. */
  listMissing(): AsyncIterable<Key[]>;
}

/** Writes rows to a file, and gives a query that has each one's `id`, and the whole row as JSON in `cells`. */
async function spool(database: DuckDbSession, pages: AsyncIterable<readonly Key[]>): Promise<Sql> {
  const path = database.scratchPath();
  const file = await open(path, 'w');
  try {
    for await (const page of pages)
      await file.appendFile(
        page.map((row) => `${JSON.stringify({ id: row[0], cells: JSON.stringify(row) })}\n`).join(''),
      );
  } finally {
    await file.close();
  }
  return sql`read_json(${literalPath(path)}, format = 'newline_delimited', records = 'true', hive_partitioning = false,
    columns = {id: 'VARCHAR', cells: 'VARCHAR'})`;
}

/** `roots` is a query for the id of each root, and then its key. It runs after the index has been read. */
export function compareIds<T>(
  session: SyncSession,
  { index, roots }: { readonly index: StoredIndex; readonly roots: Sql },
  work: (comparison: IdComparison) => Promise<T>,
): Promise<T> {
  return outsideRun(session, async (task) => {
    const database = await task.use(duckdb);
    let documents = 0;
    async function* readStoredIds(): AsyncIterable<Key[]> {
      for await (const ids of index.scanIds()) {
        session.signal.throwIfAborted();
        documents += ids.length;
        yield ids.map((id) => [id]);
      }
    }
    const stored = await spool(database, readStoredIds());
    const wanted = await spool(database, session.rowReader.keyBatches(roots, ROOTS_A_FETCH));
    const without = (rows: Sql, others: Sql): Sql => sql`FROM ${rows} AS a ANTI JOIN ${others} AS b USING (id)`;
    return work({
      documents,
      async countExtra() {
        const [row] = await database.query(sql`SELECT count(*) AS total ${without(stored, wanted)}`);
        return Number(row?.total);
      },
      async *listExtra() {
        for await (const rows of database.batches(sql`SELECT id ${without(stored, wanted)}`))
          yield rows.map(({ id }) => id as string);
      },
      async *listMissing() {
        for await (const rows of database.batches(sql`SELECT cells ${without(wanted, stored)}`))
          yield rows.map(({ cells }) => JSON.parse(cells as string) as Key);
      },
    });
  });
}
