import type { Store } from '../core/context';
import type { DuckDbSession } from '../dataset/session';
import { Sql, sql } from '../dataset/sql';
import { findManifest, type Manifest } from '../releases/staging/manifest';
import { keyOf } from '../releases/history/record';
import { fetchChecked } from '../runtime/store/fetch';
import { STEPS_A_DOUBLING, type DocumentChanges, type Sizes, type TypeFigures } from './figures';
import type { BuildReference } from './history';

const LISTED_IDS = 8;

export interface ManifestAccess {
  readonly store: Store;
  readonly scratch: string;
  readonly session: DuckDbSession;
  readonly showsValues: boolean;
}

/** A scope's manifests. One that is missing lists no document. */
interface ManifestPair {
  readonly before?: Manifest;
  readonly after?: Manifest;
}

const documentsIn = (manifests: readonly (Manifest | undefined)[]): number =>
  manifests.reduce((sum, manifest) => sum + (manifest?.documents ?? 0), 0);

/**
 * Reads all the manifests in one scan, since a query for each of 200 scopes would take seconds. The column `scope` is a
 * manifest's position in the list.
 */
async function readRows(
  manifests: readonly (Manifest | undefined)[],
  { store, scratch }: ManifestAccess,
): Promise<Sql> {
  const paths: Sql[] = [];
  const scopes: number[] = [];
  for (const [scope, manifest] of manifests.entries()) {
    if (!manifest) continue;
    paths.push(Sql.value(await fetchChecked(store, manifest.file, scratch)));
    scopes.push(scope);
  }
  if (!paths.length) return sql`(SELECT 0 AS scope, '' AS id, '' AS hash, 0 AS bytes LIMIT 0)`;
  return sql`(SELECT [${Sql.raw(scopes.join())}][file_index::INT + 1] AS scope, id, hash, bytes
    FROM read_parquet([${Sql.join(paths)}], hive_partitioning = false))`;
}

async function readSizes(rows: Sql, { session }: ManifestAccess): Promise<Sizes | undefined> {
  const [row] = await session.query(sql`
    WITH sizes AS (SELECT bytes FROM ${rows}),
      steps AS (SELECT floor(log2(bytes) * ${STEPS_A_DOUBLING}) AS step, count(*) AS documents FROM sizes GROUP BY 1)
    SELECT to_json({
      total: sum(bytes), smallest: min(bytes), largest: max(bytes),
      median: quantile_disc(bytes, 0.5), p95: quantile_disc(bytes, 0.95),
      steps: (SELECT list(steps ORDER BY step) FROM steps)
    })::VARCHAR AS json FROM sizes HAVING count(*) > 0`);
  return row && (JSON.parse(String(row.json)) as Sizes);
}

async function compare(
  pairs: readonly ManifestPair[],
  reading: ManifestAccess,
): Promise<Omit<DocumentChanges, 'since' | 'uncompared'>> {
  const none = { count: 0, ids: [] };
  const same = { added: none, changed: none, removed: none };
  const differing = pairs.filter(
    ({ before, after }) => !before?.file.checksum || before.file.checksum !== after?.file.checksum,
  );
  const [befores, afters] = [differing.map(({ before }) => before), differing.map(({ after }) => after)];
  if (!reading.showsValues && !befores.some(Boolean))
    return { ...same, added: { count: documentsIn(afters), ids: [] } };
  const rows = await reading.session.query(sql`
    SELECT CASE WHEN a.hash IS NULL THEN 'added' WHEN b.hash IS NULL THEN 'removed' ELSE 'changed' END AS change,
      count(*) AS count, to_json(min(id, ${Sql.raw(String(LISTED_IDS))}))::VARCHAR AS ids
    FROM ${await readRows(befores, reading)} a FULL JOIN ${await readRows(afters, reading)} b USING (scope, id)
    WHERE a.hash IS DISTINCT FROM b.hash GROUP BY 1`);
  const found = rows.map(({ change, count, ids }): [string, DocumentChanges['added']] => [
    String(change),
    { count: Number(count), ids: reading.showsValues ? (JSON.parse(String(ids)) as string[]) : [] },
  ]);
  return { ...same, ...Object.fromEntries(found) };
}

/** What the manifests say of one type: exact figures, over every document. */
export async function readManifests(
  builds: readonly BuildReference[],
  earlier: ReadonlyMap<string, BuildReference>,
  reading: ManifestAccess,
): Promise<Pick<TypeFigures, 'documents' | 'kept' | 'changes' | 'sizes'>> {
  const loadManifest = async (build?: BuildReference): Promise<Manifest | undefined> =>
    build && !build.withdrawal ? findManifest(reading.store, build.run, build) : undefined;
  const pairs: ManifestPair[] = [];
  const uncompared: (Manifest | undefined)[] = [];
  for (const build of builds) {
    const previous = earlier.get(keyOf(build));
    const [before, after] = await Promise.all([loadManifest(previous), loadManifest(build)]);
    if (previous && !previous.withdrawal && !before) uncompared.push(after);
    else pairs.push({ before, after });
  }
  const afters = [...pairs.map(({ after }) => after), ...uncompared];
  const keys = new Set(builds.map(keyOf));
  const since = new Set([...earlier].flatMap(([key, { release }]) => (keys.has(key) ? [release] : [])));
  return {
    documents: documentsIn(afters),
    kept: afters.reduce((sum, manifest) => sum + (manifest?.kept ?? 0), 0),
    changes: { ...(await compare(pairs, reading)), since: [...since], uncompared: documentsIn(uncompared) },
    sizes: await readSizes(await readRows(afters, reading), reading),
  };
}
