import { randomUUID } from 'node:crypto';
import { mkdir, rename, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Store } from '../../core/context';
import { flushFolder, makeDurableFolder } from '../../runtime/durable';
import { safeName, unlessMissing } from '../../runtime/local-files';
import type { ReleaseRecord } from '../../releases/destination';
import { exists, type FolderLayout } from './layout';
import { setLinkedPartModes } from './linked-parts';
import { parseRecord, RECORD_FORMAT, type Build, type Builds } from '../../releases/history/record';

/** A folder's record of releases is kept in the store, so that the folder holds nothing but documents. */
const recordFolder = ({ out }: FolderLayout): string => `releases/${safeName(out)}`;

export async function readFolderRecord(layout: FolderLayout, store: Store): Promise<ReleaseRecord> {
  const key = (await store.list(recordFolder(layout))).at(-1);
  if (key === undefined) return { version: '0', builds: [] };
  const text = await store.read(key);
  // Another commit has replaced this version since it was listed.
  if (text === undefined) return readFolderRecord(layout, store);
  return {
    version: key.slice(key.lastIndexOf('/') + 1, -'.json'.length),
    builds: parseRecord(JSON.parse(text), store.locate(key)),
  };
}

/** Tidies the staging folder away, unless another run is using it. */
export const removeEmptyStaging = (layout: FolderLayout): Promise<void> =>
  rmdir(layout.staging()).catch(() => undefined);

async function swap(layout: FolderLayout, build: Build): Promise<void> {
  const [live, staged, retired] = [
    layout.live(build),
    layout.staged(build.run, build),
    layout.retired(build.run, build),
  ];
  // If the staged folder is gone, an earlier attempt has published it already.
  if (!build.withdrawal && !(await exists(staged))) return;
  if (!build.withdrawal) await setLinkedPartModes(staged, layout.notes(build.run, build));
  await makeDurableFolder(retired);
  await makeDurableFolder(dirname(live));
  const old = join(retired, randomUUID());
  await unlessMissing(rename(live, old));
  if (build.withdrawal) return;
  await rename(staged, live).catch(async (error: unknown) => {
    // Put the live folder back. If this worker froze and lost its lock, it has just moved away what a retry published.
    await unlessMissing(rename(old, live));
    throw error;
  });
}

/**
 * Publishes builds by renaming their folders. Several renames cannot be atomic, so it holds a lock, and a retry
 * completes what a crash interrupted.
 */
export async function commitToFolder(
  layout: FolderLayout,
  store: Store,
  basis: ReleaseRecord,
  builds: Builds,
  goingLive: Builds,
): Promise<boolean> {
  const { lock } = await import('proper-lockfile');
  await mkdir(layout.out, { recursive: true });
  const unlock = await lock(layout.out, {
    lockfilePath: join(layout.out, '.lock'),
    stale: 5000,
    retries: { retries: 200, minTimeout: 20, maxTimeout: 200 },
    // Losing the lock is tolerated, because the version check below and the store's refusal to overwrite still apply.
    onCompromised: () => undefined,
  });
  try {
    if ((await readFolderRecord(layout, store)).version !== basis.version) return false;
    for (const build of goingLive) await layout.refuseForeignFiles(build);
    for (const build of goingLive) await swap(layout, build);
    const renamedIn = goingLive.flatMap((build) => [
      dirname(layout.live(build)),
      dirname(layout.staged(build.run, build)),
    ]);
    for (const folder of new Set(renamedIn)) await unlessMissing(flushFolder(folder));
    const keyOf = (version: number): string => `${recordFolder(layout)}/${String(version).padStart(10, '0')}.json`;
    if (!(await store.create(keyOf(Number(basis.version) + 1), JSON.stringify({ format: RECORD_FORMAT, builds }))))
      return false;
    await store.remove(keyOf(Number(basis.version)));
    return true;
  } finally {
    await unlock().catch(() => undefined);
  }
}
