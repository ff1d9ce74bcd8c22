import type { Store } from '../core/context';
import type { Run } from '../core/pipeline/plan';
import { safeName } from '../runtime/local-files';
import { keyOf, type Build } from '../releases/history/record';

/** A target's earlier build is looked for in at most this many runs. */
const MAX_RUNS = 500;

export type BuildReference = Pick<Build, 'type' | 'scope' | 'run' | 'release' | 'withdrawal'>;

const folderOf = (run: Run): string => `reports/built/${safeName(run.pipeline)}`;
const keyFor = (run: Run): string => `${folderOf(run)}/${run.startedAt.replace(/\W/g, '')}-${run.id}.json`;

/** Notes in the store what a run built, since the record of releases is in the destinations, behind their secrets. */
export async function noteBuilt(store: Store, run: Run, built: readonly BuildReference[]): Promise<void> {
  const noted = built.map(({ type, scope, run, release, withdrawal }) => ({ type, scope, run, release, withdrawal }));
  await store.create(keyFor(run), JSON.stringify(noted));
}

/** What the latest earlier run of the pipeline built for each of these targets, by `keyOf`, newest first. */
export async function findEarlierBuilds(
  store: Store,
  run: Run,
  targets: readonly BuildReference[],
): Promise<Map<string, BuildReference>> {
  const wanted = new Set(targets.map(keyOf));
  const found = new Map<string, BuildReference>();
  const earlier = (await store.list(folderOf(run))).filter((key) => key < keyFor(run));
  for (const key of earlier.slice(-MAX_RUNS).reverse()) {
    if (!wanted.size) break;
    for (const build of JSON.parse((await store.read(key)) ?? '[]') as BuildReference[])
      if (wanted.delete(keyOf(build))) found.set(keyOf(build), build);
  }
  return found;
}
