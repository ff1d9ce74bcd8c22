// Holds a whole index against the documents that a run would build now.
import { mkdtemp, open } from 'node:fs/promises';
import { join } from 'node:path';
import type { StoredIndex } from '../../connectors/api/live-destination';
import type { Task } from '../../core/context';
import { eachPartition } from '../../core/pipeline/partitions';
import { parts, processor } from '../../core/pipeline/processor';
import { parseSettings } from '../../core/settings/settings';
import { literalPath } from '../../dataset/compiler/parquet';
import { Dataset } from '../../dataset/dataset';
import { sql } from '../../dataset/sql';
import type { Records } from '../../records/records';
import type { Documents, DocumentHash } from '../../releases/documents';
import { changesBetween, readDocumentHashes } from '../../releases/staging/document-hashes';
import { createContext } from '../../runtime/context';
import { duckdb } from '../../runtime/duckdb';
import { documentsOf, readSettings } from '../../specs/batch/documents';
import type { Sync } from '../session';
import type { IndexSpec } from '../../specs/read/model';

/** A rejected document is compared as one that is not there. Past this many, they share a cause, and verify stops. */
const MAX_REJECTS = 10_000;

/** Ids, in order. */
export interface Differences {
  readonly missing: readonly string[];
  readonly extra: readonly string[];
  readonly differing: readonly string[];
}

export interface IndexComparison extends Differences {
  /** How many the source makes. */
  readonly documents: number;
}

export const idsIn = ({ missing, extra, differing }: Differences): string[] => [...missing, ...extra, ...differing];

async function fingerprintsIn(index: StoredIndex, task: Task): Promise<Dataset<DocumentHash>> {
  const session = await task.use(duckdb);
  const path = session.scratchPath();
  const file = await open(path, 'w');
  try {
    for await (const page of index.scan())
      await file.appendFile(page.map(({ id, hash }) => `${JSON.stringify({ id, hash })}\n`).join(''));
  } finally {
    await file.close();
  }
  return Dataset.fromSql(
    session,
    sql`FROM read_json(${literalPath(path)}, format = 'newline_delimited', records = 'true', hive_partitioning = false,
      columns = {id: 'VARCHAR', hash: 'VARCHAR', bytes: 'DOUBLE'})`,
  );
}

/** The source and the index are read at different moments, so under writes some of the differences are none. */
export async function compare(
  spec: IndexSpec,
  index: StoredIndex,
  { settings, context: { scratch, log, cores, memory }, signal }: Pick<Sync, 'settings' | 'context' | 'signal'>,
): Promise<IndexComparison> {
  let result: IndexComparison | undefined;
  const comparing = processor({
    name: 'compare',
    inject: () =>
      parts({
        async source({ partitions }: Documents, task): Promise<never[]> {
          const records: Records<unknown>[] = [];
          for (const partition of eachPartition(partitions)) records.push((await task.read(partition)).documents);
          const changes = changesBetween(await fingerprintsIn(index, task), await readDocumentHashes(task, records));
          const idsOf = async (change: keyof typeof changes): Promise<string[]> =>
            (await changes[change].select('id').sort('id').toArray()).map(({ id }) => id);
          result = {
            documents: records.reduce((sum, { count }) => sum + count, 0),
            missing: await idsOf('added'),
            extra: await idsOf('removed'),
            differing: await idsOf('changed'),
          };
          return [];
        },
        output: () => undefined,
      }),
  });
  // A store of its own, which goes with the command's scratch folder.
  const context = createContext({ home: await mkdtemp(join(scratch, 'verify-')), log, cores }, memory);
  await documentsOf(spec)
    .andThen(comparing)(
      undefined,
      context,
      { ...parseSettings(readSettings, settings), maxRejects: MAX_REJECTS },
      signal,
    )
    .finally(() => context.close());
  return result as IndexComparison;
}
