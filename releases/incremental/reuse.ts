import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { Task } from '../../core/context';
import { Dataset } from '../../dataset/dataset';
import { ownCode } from '../../runtime/own-code';
import { duckdb } from '../../runtime/duckdb';
import { loadTable, storeTable } from '../../runtime/tables/stored-table';
import { requireUnique } from '../../runtime/tables/unique';
import type { Base, Destination } from '../destination';
import type { Documents, RowDigest, Reuse } from '../documents';
import { copyIntoRun, loadDocumentHashes } from '../staging/manifest';
import type { ReleasedRanges } from './range-digests';

/** All that some documents are made from, besides code. */
export interface Ingredients {
  /** The row digest of each document. */
  readonly origins: Dataset<RowDigest>;
  /** What any of the documents may depend on, such as settings or reference data. It is hashed as JSON. */
  readonly common: unknown;
}

export interface ReusePlan {
  /** To be handed to `index` with the documents. */
  readonly reuse: Reuse;
  /** The ids of the documents that have to be built. If this is absent, all of them have to be. */
  readonly stale?: Dataset<{ id: string }>;
}

/** Reuse needs a destination that can copy a build, and a pipeline loaded from a file, whose code can be hashed. */
export const canReuseIn = (destinations: readonly Destination[], { run }: Task): boolean =>
  destinations.some(({ stage }) => 'findBase' in stage) && run.code !== undefined;

/** A hash of all that any document may depend on: the pipeline's code, centric's own, and `more`. */
export async function hashCommonInputs(task: Task, more: unknown): Promise<string> {
  const everything = [task.run.code, await task.context.use(ownCode), more];
  return createHash('sha256').update(JSON.stringify(everything)).digest('hex');
}

type WantedDocuments = Pick<Documents, 'type' | 'scope' | 'index'>;

/** Finds the live build and fetches its row digests, if this run can keep any of its documents. */
async function findBase(
  destinations: readonly Destination[],
  task: Task,
  documents: WantedDocuments,
  common: string,
): Promise<{ base: Base; path: string } | undefined> {
  const [destination, ...others] = destinations;
  // A second destination, such as a folder, needs every document to be built, and so does --dump-steps.
  if (!canReuseIn(destinations, task) || others.length || task.dump) return undefined;
  // Errors are ignored here, since `index` meets the same trouble and either reports it or loads in full.
  const base = await destination?.stage.findBase?.(documents, task).catch(() => undefined);
  if (base?.manifest.origins?.common !== common) return undefined;
  const path = await task.fetch(base.manifest.origins.file).catch(() => undefined);
  return path === undefined ? undefined : { base, path };
}

/** Plans reuse for documents that are built in ranges. `released` is set if the live release can be kept from. */
export async function planRangeReuse(
  destinations: readonly Destination[],
  task: Task,
  documents: WantedDocuments,
  common: string,
): Promise<{ reuse: Reuse; released?: ReleasedRanges }> {
  const found = await findBase(destinations, task, documents, common);
  if (!found) return { reuse: { common } };
  const { release, run, manifest } = found.base;
  return {
    reuse: { common, kept: { release, run, base: await copyIntoRun(task, manifest) } },
    released: JSON.parse(await readFile(found.path, 'utf8')) as ReleasedRanges,
  };
}

/** Finds the documents that the live release already holds, made by the same code from the same ingredients. */
export async function planReuseIn(
  destinations: readonly Destination[],
  task: Task,
  documents: WantedDocuments,
  ingredients: Ingredients,
): Promise<ReusePlan> {
  const reuse = {
    common: await hashCommonInputs(task, ingredients.common),
    origins: await storeTable(task, ingredients.origins.select('id', 'origin')),
  };
  const now = await loadTable(task, reuse.origins);
  await requireUnique(now, 'id', `the origins of ${documents.type}`);
  const found = await findBase(destinations, task, documents, reuse.common);
  if (!found) return { reuse };
  const { base, path } = found;

  const before = Dataset.fromParquet<RowDigest>(await task.use(duckdb), path);
  const same = now.join(before, { on: ['id', 'origin'], type: 'semi' });
  // A rejected document has a row digest but no document hash, so it is not kept and gets another try.
  const kept = await storeTable(
    task,
    (await loadDocumentHashes(task, base.manifest)).join(same, { on: 'id', type: 'semi' }),
  );
  if (!kept.rows) return { reuse };
  const { release, run } = base;
  return {
    reuse: { ...reuse, kept: { release, run, base: await copyIntoRun(task, base.manifest), fingerprints: kept } },
    stale: now.join(await loadTable(task, kept), { on: 'id', type: 'anti' }).select('id'),
  };
}
