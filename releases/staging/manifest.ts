import { randomUUID } from 'node:crypto';
import { copyFile, stat, writeFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import type { Store, StoredFile, Task } from '../../core/context';

import { eachPartition } from '../../core/pipeline/partitions';
import { Dataset } from '../../dataset/dataset';

import { hasMixedCode } from '../../runtime/own-code';
import { checksumOf } from '../../runtime/checksum';
import { safeName } from '../../runtime/local-files';
import { damaged } from '../../runtime/store/ledger';

import { duckdb } from '../../runtime/duckdb';
import { loadTable } from '../../runtime/tables/stored-table';
import { requireUnique } from '../../runtime/tables/unique';
import type { DocumentPartition, Documents, DocumentHash, RowDigest, RangeDigests, Staged, Target } from '../documents';
import { readDocumentHashes } from './document-hashes';
import { readHashesOfRanges, type ReleasedRanges } from '../incremental/range-digests';
import { keyOf } from '../history/record';

/** The id and hash of each document of a build. It outlasts the run, for the next release and for `diff`. */
export interface Manifest {
  readonly documents: number;
  readonly file: StoredFile;
  /** How many of the documents the run kept from an earlier release, without building them. */
  readonly kept?: number;
  /**
   * The row digests, if the pipeline gave any. The file is Parquet, or JSON of `ReleasedRanges` for a spec that is read
   * in ranges. Manifests with the same `common` have the same format.
   */
  readonly origins?: { readonly common: string; readonly file: StoredFile };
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

export async function loadDocumentHashes(task: Task, { file }: Pick<Manifest, 'file'>): Promise<Dataset<DocumentHash>> {
  return Dataset.fromParquet(await task.use(duckdb), await task.fetch(file));
}

/** Copies the base's document hashes into the run, since the base may be replaced and pruned while the run works. */
export async function copyIntoRun(task: Task, { file }: Manifest): Promise<StoredFile> {
  const copy = join(task.scratch, `${randomUUID()}.parquet`);
  await copyFile(await task.fetch(file), copy);
  return task.keep(copy);
}

/** How many documents `index` has staged. */
export async function countStaged({ context, run }: Task, staged: Staged): Promise<number> {
  return (await requireManifest(context.store, run.id, staged)).documents;
}

/** Moves a file from `scratch` to where it outlasts the run. */
async function keepBeside(task: Task, target: Target, path: string): Promise<StoredFile> {
  const key = `${manifestFolder(task.run.id, target)}/${randomUUID()}${extname(path)}`;
  const file = { key, bytes: (await stat(path)).size, checksum: await checksumOf(path) };
  await task.context.store.put(key, path);
  return file;
}

async function keepRows(
  task: Task,
  target: Target,
  rows: Dataset<object>,
): Promise<{ rows: number; file: StoredFile }> {
  const path = join(task.scratch, 'manifest.parquet');
  return { rows: await rows.writeParquet(path, { inAnyOrder: true }), file: await keepBeside(task, target, path) };
}

interface Loaded {
  readonly partitions: readonly DocumentPartition[];
  readonly refused: readonly string[];
  /** Set if workers with different versions of centric took part. The next release must then keep no document. */
  readonly isMixed: boolean;
}

/** Leaves out the documents that were refused, and fails if two documents share an id. */
async function listAccepted(
  all: Dataset<DocumentHash>,
  { type }: Target,
  { partitions, refused }: Loaded,
): Promise<Dataset<DocumentHash>> {
  const taken = all.join(Dataset.from(refused.map((id) => ({ id }))), { on: 'id', type: 'anti' });
  if (partitions.every(({ hasOwnIds }) => hasOwnIds)) return taken;
  const listed = await taken.materialize();
  await requireUnique(listed, 'id', `the ${type} documents`);
  return listed;
}

async function writeWholeManifest(task: Task, documents: Documents, loaded: Loaded): Promise<Manifest> {
  const { reuse } = documents;
  const indices = loaded.partitions.map((partition) => partition.documents);
  const built = await listAccepted(await readDocumentHashes(task, indices), documents, loaded);

  async function storeRowDigests(): Promise<Manifest['origins']> {
    if (!reuse?.origins || loaded.isMixed) return undefined;
    const rowDigests: Dataset<RowDigest> = await loadTable(task, reuse.origins);
    // If a built document has no row digest, the next run could not tell whether it is still wanted, so none are
    // stored.
    if (await built.join(rowDigests, { on: 'id', type: 'anti' }).count()) return undefined;
    return { common: reuse.common, file: (await keepRows(task, documents, rowDigests)).file };
  }

  const keepable = reuse?.kept?.fingerprints && (await loadTable(task, reuse.kept.fingerprints));
  const kept = keepable?.join(built, { on: 'id', type: 'anti' });
  const { rows, file } = await keepRows(task, documents, kept ? built.union(kept) : built);
  return { documents: rows, file, kept: await kept?.count(), origins: await storeRowDigests() };
}

async function writeRangesManifest(task: Task, target: Target, common: string, loaded: Loaded): Promise<Manifest> {
  const { partitions, refused, isMixed } = loaded;
  const ranges = partitions.flatMap(({ origins }) => origins ?? []);
  const listed = await listAccepted(await readHashesOfRanges(task, ranges), target, loaded);
  const { rows, file } = await keepRows(task, target, listed);
  const built = partitions.reduce((sum, { documents }) => sum + documents.count, 0) - refused.length;
  const manifest = { documents: rows, file, kept: rows - built || undefined };
  if (isMixed) return manifest;

  const copies: RangeDigests[] = [];
  for (const range of ranges) {
    const path = join(task.scratch, 'origins.tsv');
    await copyFile(await task.fetch(range.file), path);
    copies.push({ ...range, file: await keepBeside(task, target, path) });
  }
  const path = join(task.scratch, 'origins.json');
  await writeFile(path, JSON.stringify({ ranges: copies, refused } satisfies ReleasedRanges));
  return { ...manifest, origins: { common, file: await keepBeside(task, target, path) } };
}

export async function writeManifest(task: Task, documents: Documents): Promise<Manifest> {
  const { store } = task.context;
  const partitions: DocumentPartition[] = [];
  for (const partition of eachPartition(documents.partitions)) partitions.push(await task.read(partition));
  const refused = [...new Set((await task.rejects()).map(({ id }) => id))];
  const loaded = { partitions, refused, isMixed: await hasMixedCode(store, task.run) };
  const { reuse } = documents;
  const manifest = await (reuse && !reuse.origins
    ? writeRangesManifest(task, documents, reuse.common, loaded)
    : writeWholeManifest(task, documents, loaded));
  await store.create(`${manifestFolder(task.run.id, documents)}/manifest.json`, JSON.stringify(manifest));
  return requireManifest(store, task.run.id, documents);
}
