import { groupBy } from '../../core/collections';
import type { Context, Task } from '../../core/context';
import { inPairs } from '../../runtime/in-pairs';
import { forgetStaged } from '../../runtime/store/started-runs';
import { listClaimedTargets, dropClaims } from '../staging/claims';
import type { AnyDestination } from '../destination';
import { updateRecord, verifyAll } from '../history/update-record';
import type { Target } from '../documents';
import { DEFAULT_MAX_DROP, refuseDrop } from './drop';
import { findManifest, manifestFolder } from '../staging/manifest';
import {
  alreadyPublished,
  isSame,
  keyOf,
  nameOf,
  prune,
  publish,
  rollBack,
  stage,
  type Build,
  type Builds,
} from '../history/record';

type Choice = (build: Build) => boolean;

const now = (): string => new Date().toISOString();

export interface Gates {
  readonly maxDrop?: number;
  /** The command that an error suggests for letting the release through with a higher limit. */
  readonly command: string;
  /** Loaded builds that are not in the record yet. They are checked as if they were staged. */
  readonly unstaged?: Builds;
}

/**
 * Fails if any destination would refuse to publish the chosen builds. A destination that keeps no replaced builds, such
 * as a folder, has no default limit on the drop.
 */
export async function checkGates(
  destinations: readonly AnyDestination[],
  chosen: Choice,
  { maxDrop, command, unstaged }: Gates,
  context: Context,
): Promise<void> {
  for (const destination of destinations) {
    const builds = stage((await destination.readRecord(context)).builds, unstaged ?? []);
    // The result is not written: this call is only made to throw if a build is pruned or overtaken.
    publish(builds, chosen, now());
    const waiting = builds.filter((build) => chosen(build) && build.state !== 'live' && !build.withdrawal);
    const allowed = maxDrop ?? (destination.keepsReplaced ? DEFAULT_MAX_DROP : 100);
    const unit = `${destination.unit ?? 'documents'} in ${destination.name}`;
    for (const build of allowed < 100 ? waiting : []) {
      const from = (await destination.countLive(build, builds, context)) ?? 0;
      refuseDrop({ of: nameOf(build), from, to: build.documents, unit }, allowed, command);
    }
    await verifyAll(destination, waiting, context);
  }
}

/** Publishes the chosen builds in each destination, and returns the builds of all the updated records. */
export async function publishBuilds(
  destinations: readonly AnyDestination[],
  chosen: Choice,
  context: Context,
): Promise<Builds> {
  const records: Builds[] = [];
  for (const destination of destinations)
    records.push(await updateRecord(destination, context, (builds) => publish(builds, chosen, now())));
  return records.flat();
}

/**
 * Goes back to a release, or else undoes the latest, and returns the builds that went live. The rollback is planned on
 * all the records together, so that the documents and views of one run go back together while other runs' builds stay.
 */
export async function rollBackTo(
  destinations: readonly AnyDestination[],
  among: Choice,
  release: string | undefined,
  context: Context,
): Promise<Builds> {
  const wentLive = (before: Builds, after: Builds): Builds =>
    after.filter((build) => build.state === 'live' && before.some((old) => isSame(old, build) && old.state !== 'live'));
  const records = await inPairs(destinations, async (destination) => (await destination.readRecord(context)).builds);
  const planned = wentLive(records.flat(), rollBack(records.flat(), among, release));
  const involved = destinations.flatMap((destination, position) => {
    const builds = records[position]?.filter((build) => planned.some((other) => isSame(other, build))) ?? [];
    return builds.length ? { destination, builds } : [];
  });
  for (const { destination, builds } of involved.slice(1)) await verifyAll(destination, builds, context);
  const restored: Build[] = [];
  const targets = new Set(planned.map(keyOf));
  const isPlanned: Choice = (build) => among(build) && targets.has(keyOf(build));
  for (const { destination } of involved) {
    let before: Builds = [];
    const after = await updateRecord(destination, context, (builds) => {
      before = builds;
      return rollBack(builds, isPlanned, release);
    });
    restored.push(...wentLive(before, after));
  }
  return restored;
}

/**
 * Deletes old builds, and returns them. They are marked as pruned in the record first, so that no rollback can reach
 * one that is half gone. If a crash interrupts the deletion, the next call finishes it.
 */
export async function pruneBuilds(
  destination: AnyDestination,
  among: Choice,
  keep: number | undefined,
  context: Context,
): Promise<Builds> {
  let before: Builds = [];
  const after = await updateRecord(destination, context, (builds) => {
    before = builds;
    return prune(builds, among, destination.keepsReplaced ? (keep ?? Infinity) : 0);
  });
  const pruned = after.filter((build) => build.state === 'pruned' && among(build));
  await destination.remove(pruned, context);
  // A folder keeps no earlier files, but `diff` can still compare their manifests.
  const owned = pruned.filter(({ indexed }) => destination.keepsReplaced || !indexed);
  const spared = destination.keepsReplaced ? 0 : (keep ?? Infinity);
  for (const ofTarget of groupBy(owned, keyOf).values()) {
    for (const build of ofTarget.toReversed().slice(spared))
      await context.store.remove(manifestFolder(build.run, build));
  }
  return pruned.filter((build) => before.some((old) => isSame(old, build) && old.state !== 'pruned'));
}

/**
 * Fails if a resumed run would rebuild a target after it has published, since readers would never get the new build.
 */
export async function refuseRebuilding(
  destinations: readonly AnyDestination[],
  target: Target,
  task: Task,
): Promise<void> {
  const { context, run } = task;
  // `abandon` keeps a run's manifests only if the run has published, so a run without one may go ahead.
  if (!(await findManifest(context.store, run.id, target))) return;
  for (const destination of destinations) {
    const { builds } = await destination.readRecord(context);
    if (builds.some((build) => build.run === run.id && build.publishedAt)) throw alreadyPublished(destination.name);
  }
}

/** Deletes what a run has loaded and the record does not list. */
export async function removeUnrecorded(
  destination: AnyDestination,
  builds: Builds,
  run: string,
  context: Context,
): Promise<void> {
  const recorded = new Set(builds.filter((build) => build.run === run).map(keyOf));
  if (!recorded.size) return destination.remove([{ run }], context);
  const others = (await listClaimedTargets(context.store, run)).filter((target) => !recorded.has(keyOf(target)));
  await destination.remove(
    others.map((target) => ({ ...target, run })),
    context,
  );
}

/** Removes what a run loaded or staged in one destination, and tells whether the run has published anything there. */
export async function removeUnpublished(destination: AnyDestination, run: string, context: Context): Promise<boolean> {
  const isStaged: Choice = (build) => build.run === run && build.state === 'staged';
  const left = await updateRecord(destination, context, (builds) =>
    builds.some(isStaged) ? builds.filter((build) => !isStaged(build)) : builds,
  );
  await removeUnrecorded(destination, left, run, context);
  return left.some((build) => build.run === run);
}

/** Removes a run's unpublished builds from every destination, and its claims and notes from the store. */
export async function abandon(destinations: readonly AnyDestination[], run: string, context: Context): Promise<void> {
  let published = false;
  try {
    for (const destination of destinations) if (await removeUnpublished(destination, run, context)) published = true;
  } finally {
    // The claims go even if a destination cannot be reached, since the run may be resumed with a corrected address.
    await dropClaims(context.store, run);
  }
  if (!published) await context.store.remove(manifestFolder(run));
  await forgetStaged(context.store, run);
}
