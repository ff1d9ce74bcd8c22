// A run that was given no --release makes none if it finds nothing changed. So `index` puts off copying the base until
// a partition differs from it. If no target of the run does, `publish` leaves the live release as it is; otherwise it
// makes the missing copies after all, so that a release always holds every target of its run.
import type { Resource, Store, Task } from '../../core/context';
import { siteFolder } from '../../core/pipeline/plan';
import { inPairs } from '../../runtime/in-pairs';
import type { ChosenBase, Destination } from '../destination';
import type { Documents, Target } from '../documents';
import { changesBetween } from '../staging/document-hashes';
import {
  copyIntoRun,
  findManifest,
  loadDocumentHashes,
  manifestFolder,
  requireManifest,
  type Manifest,
} from '../staging/manifest';
import { confirm, isSame, liveBuild, type Build, type Builds } from '../history/record';
import { updateRecord } from '../history/update-record';
import { stageWithdrawals } from '../publishing/withdrawal';

/** The arguments of a `begin` that has been put off. */
export interface Deferred {
  readonly documents: Documents;
  readonly chosen: ChosenBase;
}

/**
 * Chooses the base without copying it yet, if the run may turn out to need no release. That is never so with a second
 * destination such as a folder, which is written whether or not anything has changed.
 */
export async function defer(
  [destination, ...others]: readonly Destination[],
  { alongside, ...documents }: Documents,
  task: Task,
): Promise<Deferred | undefined> {
  if (!task.site.run.skipsUnchanged || others.length) return undefined;
  if (documents.reuse?.kept) return { documents, chosen: documents.reuse.kept };
  const base = await destination?.stage.findBase?.(documents, task);
  if (!base) return undefined;
  return { documents, chosen: { release: base.release, run: base.run, base: await copyIntoRun(task, base.manifest) } };
}

const begunKey = ({ site }: Task): string => `${siteFolder(site)}/begun`;

const hasBegun = async (task: Task): Promise<boolean> => (await task.context.store.read(begunKey(task))) !== undefined;

/** The copies that are under way in this worker, so that its partitions do not race to make the same one. */
const beginnings: Resource<Map<string, Promise<void>>> = { key: 'deferred-beginnings', open: () => new Map() };

/** Copies the base now, unless another partition has done so. */
export async function beginDeferred(
  destination: Destination,
  { documents, chosen }: Deferred,
  task: Task,
): Promise<void> {
  const underWay = await task.context.use(beginnings);
  const key = begunKey(task);
  async function begin(): Promise<void> {
    if (await hasBegun(task)) return;
    await destination.stage.begin(documents, task, chosen);
    await task.context.store.create(key, '');
  }
  const beginning = underWay.get(key) ?? begin().finally(() => underWay.delete(key));
  underWay.set(key, beginning);
  await beginning;
}

const unchangedKey = (run: string, target: Target): string => `${manifestFolder(run, target)}/unchanged.json`;

/** Tells whether the build is the same as its base, and if so leaves a note for `publish`. */
export async function noteIfUnchanged(deferred: Deferred, writing: Promise<Manifest>, task: Task): Promise<boolean> {
  const { store } = task.context;
  const { documents, chosen } = deferred;
  const wasSent = await hasBegun(task);
  // Documents that were sent are a change, unless they were rejected: the same ones are sent and rejected in every run.
  if (wasSent && !(await task.rejects()).length) return false;
  const now = await writing;
  const before = await findManifest(store, chosen.run, documents);
  // If the code or the common inputs changed, a release must record that, or every later run would rebuild everything.
  if (now.documents !== before?.documents || now.origins?.common !== before.origins?.common) return false;
  if (wasSent) {
    const { added, changed } = changesBetween(
      await loadDocumentHashes(task, { file: chosen.base }),
      await loadDocumentHashes(task, now),
    );
    if (await added.union(changed).count()) return false;
  }
  await store.create(unchangedKey(task.run.id, documents), JSON.stringify(deferred));
  return true;
}

/** Returns the `begin` that `index` never made for this build, if the build is the same as its base. */
export async function findUnchanged(store: Store, build: Build): Promise<Deferred | undefined> {
  const text = await store.read(unchangedKey(build.run, build));
  return text === undefined ? undefined : (JSON.parse(text) as Deferred);
}

/**
 * Returns the live builds if each equals the loaded one and nothing has to be withdrawn. The record then notes that
 * this run has confirmed them.
 */
export async function confirmUnchanged(
  destination: Destination,
  loaded: Builds,
  hidden: readonly Target[],
  { context, run }: Task,
): Promise<Builds | undefined> {
  const notes = await inPairs(loaded, (build) => findUnchanged(context.store, build));
  if (!notes.length || notes.includes(undefined)) return undefined;
  let confirmed: Builds | undefined;
  await updateRecord(destination, context, async (builds) => {
    const live = loaded.flatMap((build, position) => {
      const found = liveBuild(builds, build);
      return found?.pipeline === run.pipeline && found.run === notes[position]?.chosen.run ? found : [];
    });
    const isCurrent =
      live.length === loaded.length && (await stageWithdrawals(destination, builds, hidden, run, context)) === builds;
    confirmed = isCurrent ? live : undefined;
    return isCurrent ? confirm(builds, live, run) : builds;
  });
  return confirmed;
}

/** Makes the copies that `index` put off, for a run that has a release after all. */
export async function stageUnchanged(destination: Destination, loaded: Builds, task: Task): Promise<void> {
  const { store } = task.context;
  await inPairs(loaded, async (build) => {
    const deferred = await findUnchanged(store, build);
    if (!deferred || (await destination.readRecord(task.context)).builds.some((known) => isSame(known, build))) return;
    const { documents, chosen } = deferred;
    const manifest = await requireManifest(store, build.run, build);
    await destination.stage.begin(documents, task, chosen);
    // No base is passed to `finish`, since an unchanged build has no documents to delete.
    await destination.stage.finish(
      { type: build.type, scope: build.scope },
      documents,
      Promise.resolve(manifest),
      task,
    );
  });
}
