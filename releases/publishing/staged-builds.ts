// Gathers what a run's `index` processors have staged, and checks that nothing is missing or loaded twice.
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { checkRejects } from '../../runtime/store/rejects';
import type { AnyDestination } from '../destination';
import type { Staged, Target } from '../documents';
import { keyOf, nameOf, type Build } from '../history/record';
import { listClaimedTargets, loadedTwice, loadsRows } from '../staging/claims';
import { findManifest, requireManifest } from '../staging/manifest';
import { ownBuilds } from './run-release';
import { emptyBuild } from './withdrawal';

/** The outputs of `index`, as `parallel` and `forEach` nest them. */
export type AllStaged = Staged | readonly AllStaged[];

function flatten(staged: AllStaged): Staged[] {
  return 'type' in staged ? [...flatten(staged.alongside ?? []), staged] : staged.flatMap(flatten);
}

/** Lists each staged target once, since the output of one `index` may reach `publish` through several branches. */
function distinctTargets(input: AllStaged): Staged[] {
  const byTarget = new Map<string, Staged>();
  for (const staged of flatten(input)) {
    const known = byTarget.get(keyOf(staged)) ?? staged;
    if (known.partitions.folder !== staged.partitions.folder) throw loadedTwice(staged);
    byTarget.set(keyOf(staged), known);
  }
  return [...byTarget.values()];
}

/** Whether the task's processor runs only once in its run: nowhere else in the plan, and in no for-each. */
export const isOnlyOne = ({ site }: Task): boolean => site.processor.after === undefined && !site.branches.length;

/** Finds a target that the run has begun to load and that is missing from `loaded`. */
export async function findLeftOut(loaded: readonly Build[], { context, run }: Task): Promise<Target | undefined> {
  const given = new Set(loaded.map(keyOf));
  return (await listClaimedTargets(context.store, run.id)).find((target) => !given.has(keyOf(target)));
}

/** Fails if a run's only `publish` was not given a loaded target, which would be reported but never reach readers. */
export async function refuseLeftOut(loaded: readonly Build[], task: Task): Promise<void> {
  const left = isOnlyOne(task) && (await findLeftOut(loaded, task));
  if (!left) return;
  throw new TerminalError(
    `The pipeline loads ${nameOf(left)}, and does not hand it to publish.`,
    'Give publish the output of every index(): join them with parallel(), or hand the earlier ones on as "alongside".',
  );
}

export async function listLoadedBuilds(
  input: AllStaged,
  destinations: readonly AnyDestination[],
  task: Task,
): Promise<Build[]> {
  const { store } = task.context;
  await checkRejects(store, task.run);
  const mixed = (await loadsRows(store, task.run.id)) || undefined;
  const loaded: Build[] = [];
  for (const staged of distinctTargets(input)) {
    const { documents } = await requireManifest(store, task.run.id, staged);
    loaded.push({
      ...emptyBuild(staged, task.run),
      documents,
      partitions: staged.partitions.count,
      mixed,
      indexed: destinations.some(({ keepsReplaced }) => keepsReplaced),
      written: destinations.some(({ keepsReplaced }) => !keepsReplaced),
    });
  }
  return loaded;
}

/** Reads these builds back from the records, where the run's withdrawals have replaced the builds of hidden targets. */
export async function readRecordedBuilds(
  destinations: readonly AnyDestination[],
  builds: readonly Build[],
  task: Task,
): Promise<Build[]> {
  const found = new Map<string, Build>();
  for (const destination of destinations) {
    const record = await destination.readRecord(task.context);
    for (const build of record.builds.filter(ownBuilds(builds, task))) found.set(keyOf(build), build);
  }
  return [...found.values()];
}

/**
 * Takes withdrawn targets out of the run's counts. `index` counted all it loaded, but a run reports what it released.
 */
export async function discountWithdrawn(input: AllStaged, released: readonly Build[], task: Task): Promise<void> {
  const kept = new Set(released.filter(({ withdrawal }) => !withdrawal).map(keyOf));
  for (const staged of distinctTargets(input).filter((target) => !kept.has(keyOf(target)))) {
    const manifest = await findManifest(task.context.store, task.run.id, staged);
    task.count(staged.type, -(manifest?.documents ?? 0));
    task.warn('built, and left out because the source hides it', nameOf(staged));
  }
}
