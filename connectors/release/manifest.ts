import { randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import type { Store, StoredFile, Task } from '../../core/context';
import type { Model } from '../../core/model';
import { eachPartition } from '../../core/partitions';
import { Dataset } from '../../dataset/dataset';
import type { Session } from '../../dataset/session';
import type { Records } from '../documents/records';
import { safeName, sha256Of } from '../local-files';
import { damaged } from '../store/ledger';
import { loadJson } from '../store/stored-json';
import { duckdb } from '../tables/duckdb';
import { requireUnique } from '../tables/unique';
import type { Staged, Target } from './documents';
import { keyOf } from './record';

export interface Fingerprint {
  readonly id: string;
  readonly hash: string;
  readonly bytes: number;
}

const Fingerprint: Model<Fingerprint> = {
  name: 'Fingerprint',
  fields: [
    { name: 'id', type: 'string', label: 'required' },
    { name: 'hash', type: 'string', label: 'required' },
    { name: 'bytes', type: 'double', label: 'required' },
  ],
};

/** The id and hash of each document of a build. It outlasts the run, for the next release and for `diff`. */
export interface Manifest {
  readonly documents: number;
  readonly file: StoredFile;
}

export const manifestFolder = (run: string, target?: Target): string =>
  target ? `manifests/${run}/${safeName(keyOf(target))}` : `manifests/${run}`;

export async function findManifest(store: Store, run: string, target: Target): Promise<Manifest | undefined> {
  const key = `${manifestFolder(run, target)}/manifest.json`;
  const text = await store.read(key);
  try {
    return text === undefined ? undefined : (JSON.parse(text) as Manifest);
  } catch {
    throw damaged(store, key);
  }
}

export async function requireManifest(store: Store, run: string, target: Target): Promise<Manifest> {
  const manifest = await findManifest(store, run, target);
  if (!manifest) throw damaged(store, manifestFolder(run, target));
  return manifest;
}

export async function fingerprintsIn(task: Task, { file }: Pick<Manifest, 'file'>): Promise<Dataset<Fingerprint>> {
  return Dataset.fromParquet(await task.use(duckdb), await task.fetch(file));
}

export async function fingerprintsOf(task: Task, { index }: Records<unknown>): Promise<Fingerprint[]> {
  const { ids, hashes, lengths } = await loadJson(task, index);
  return ids.map((id, position) => ({ id, hash: hashes[position] ?? '', bytes: lengths[position] ?? 0 }));
}

export const asDataset = (rows: readonly Fingerprint[], session: Session): Dataset<Fingerprint> =>
  Dataset.from(rows, Fingerprint).withSession(session);

/** Lists what was built and not rejected. Two partitions that hold one id are found out here. */
export async function writeManifest(task: Task, staged: Staged): Promise<Manifest> {
  const { store } = task.context;
  const session = await task.use(duckdb);
  const rejected = new Set((await task.rejects()).map(({ id }) => id));
  const positions = eachPartition(staged.partitions).map((partition) => ({ partition }));
  const path = session.scratchPath('.parquet');
  const documents = await Dataset.from(positions)
    .withSession(session)
    .flatMap(async ({ partition }) => {
      const fingerprints = await fingerprintsOf(task, (await task.read(partition)).documents);
      return fingerprints.filter(({ id }) => !rejected.has(id));
    }, Fingerprint)
    .writeParquet(path);
  await requireUnique(Dataset.fromParquet<Fingerprint>(session, path), 'id', `the ${staged.type} documents`);

  const folder = manifestFolder(task.run.id, staged);
  const file = {
    key: `${folder}/${randomUUID()}.parquet`,
    bytes: (await stat(path)).size,
    sha256: await sha256Of(path),
  };
  await store.put(file.key, path);
  await store.create(`${folder}/manifest.json`, JSON.stringify({ documents, file } satisfies Manifest));
  return requireManifest(store, task.run.id, staged);
}

export type Change = 'added' | 'changed' | 'removed';

export function changesBetween(
  before: Dataset<Fingerprint>,
  after: Dataset<Fingerprint>,
): Record<Change, Dataset<Fingerprint>> {
  return {
    added: after.join(before, { on: 'id', type: 'anti' }),
    changed: after.join(before, { on: 'id', type: 'semi' }).join(before, { on: ['id', 'hash'], type: 'anti' }),
    removed: before.join(after, { on: 'id', type: 'anti' }),
  };
}
