import { groupBy } from '../../core/collections';
import type { Context } from '../../core/context';
import { amend, verifyAll, type Destination } from './destination';
import { DEFAULT_MAX_DROP, refuseDrop } from './drop';
import { manifestFolder } from './manifest';
import { isSame, keyOf, nameOf, prune, publish, rollBack, stage, type Build, type Builds } from './record';

type Choice = (build: Build) => boolean;

const now = (): string => new Date().toISOString();

export interface Gates {
  readonly maxDrop?: number;
  /** Loaded builds that are not in the record yet. They are checked as if they were staged. */
  readonly unstaged?: Builds;
}

/** Fails if any destination would refuse these staged builds. Files that are simply overwritten have no default limit on the drop. */
export async function checkGates(
  destinations: readonly Destination[],
  chosen: Choice,
  { maxDrop, unstaged }: Gates,
  context: Context,
): Promise<void> {
  for (const destination of destinations) {
    const builds = stage((await destination.readRecord(context)).builds, unstaged ?? []);
    publish(builds, chosen, now());
    const waiting = builds.filter((build) => chosen(build) && build.state !== 'live' && !build.withdrawal);
    for (const build of waiting) {
      const from = (await destination.countLive(build, builds, context)) ?? 0;
      refuseDrop(
        { of: nameOf(build), from, to: build.documents, unit: `documents in ${destination.name}` },
        maxDrop ?? (destination.keepsReplaced ? DEFAULT_MAX_DROP : 100),
        unstaged ? undefined : `centric publish ${build.release}`,
      );
    }
    await verifyAll(destination, waiting, context);
  }
}

export async function publishBuilds(
  destinations: readonly Destination[],
  chosen: Choice,
  context: Context,
): Promise<void> {
  for (const destination of destinations) await amend(destination, context, (builds) => publish(builds, chosen, now()));
}

/** Gives the builds that went live. */
export async function rollBackTo(
  destination: Destination,
  among: Choice,
  release: string | undefined,
  context: Context,
): Promise<Builds> {
  let before: Builds = [];
  const after = await amend(destination, context, (builds) => rollBack((before = builds), among, release, now()));
  return after.filter(
    (build) => build.state === 'live' && before.some((old) => isSame(old, build) && old.state !== 'live'),
  );
}

/**
 * Deletes old builds, and gives them. They are struck from the record first, so that no rollback can reach one that is
 * half gone; the next call finishes what a crash interrupted.
 */
export async function pruneBuilds(
  destination: Destination,
  among: Choice,
  keep: number | undefined,
  context: Context,
): Promise<Builds> {
  let before: Builds = [];
  const after = await amend(destination, context, (builds) =>
    prune((before = builds), among, destination.keepsReplaced ? (keep ?? Infinity) : 0),
  );
  const pruned = after.filter((build) => build.state === 'pruned' && among(build));
  await destination.discard(pruned, context);
  // A folder keeps no earlier files, but `diff` can still compare their manifests.
  const owned = pruned.filter(({ indexed }) => destination.keepsReplaced || !indexed);
  const spared = destination.keepsReplaced ? 0 : (keep ?? Infinity);
  for (const ofTarget of groupBy(owned, keyOf).values()) {
    for (const build of ofTarget.toReversed().slice(spared))
      await context.store.remove(manifestFolder(build.run, build));
  }
  return pruned.filter((build) => before.some((old) => isSame(old, build) && old.state !== 'pruned'));
}

/** Removes what a run loaded or staged, and has not published. */
export async function abandon(destinations: readonly Destination[], run: string, context: Context): Promise<void> {
  let published = false;
  for (const destination of destinations) {
    const isStaged: Choice = (build) => build.run === run && build.state === 'staged';
    const left = await amend(destination, context, (builds) =>
      builds.some(isStaged) ? builds.filter((build) => !isStaged(build)) : builds,
    );
    if (left.some((build) => build.run === run)) published = true;
    else await destination.discard([{ run }], context);
  }
  if (!published) await context.store.remove(manifestFolder(run));
}
