// What a run does with its staged builds, whether they hold documents or rows: check them, publish them, and prune.
import { z } from 'zod';
import { groupBy } from '../../core/collections';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { AnyDestination } from '../destination';
import type { Target } from '../documents';
import { maxDrop, resuming } from './drop';
import { checkGates, pruneBuilds, publishBuilds } from './operations';
import { keyOf, nameOf, type Build, type Builds } from '../history/record';

export const releaseSettings = z.object({
  publish: z.boolean().default(true).describe('stage the release, and leave it to "centric publish"'),
  approve: z.boolean().default(false).describe('wait, however long, for "centric approve" before publishing'),
  maxDrop,
  keep: z
    .int()
    .min(0)
    .optional()
    .describe(
      'after publishing, delete all but this many earlier releases (default: keep every index, and one table of a view)',
    ),
});

export type ReleaseSettings = z.output<typeof releaseSettings>;

/** A run warns when it leaves more earlier releases of a target than this, unless --keep asked for them. */
const MANY_RELEASES = 10;

/**
 * Matches these builds and the run's withdrawals in a record. The run's other builds may belong to another `publish`.
 */
export function ownBuilds(builds: Builds, { run }: Task): (build: Build) => boolean {
  const runs = new Map(builds.map((build) => [keyOf(build), build.run]));
  return (build) => build.run === (build.withdrawal ? run.id : runs.get(keyOf(build)));
}

/**
 * Leaves out builds that were ever published, so that a retry does not undo a rollback made since the first attempt.
 */
function ownUnpublished(builds: Builds, task: Task): (build: Build) => boolean {
  const isOwn = ownBuilds(builds, task);
  return (build) => isOwn(build) && !build.publishedAt;
}

/** Fails where publishing these builds would. Any that are not in the record yet must also be passed as `unstaged`. */
export function checkOwn(
  destinations: readonly AnyDestination[],
  builds: Builds,
  { publish, maxDrop }: ReleaseSettings,
  task: Task,
  unstaged?: Builds,
): Promise<void> {
  // A release that is only staged skips --max-drop now, since `centric publish` applies the limit later.
  const gates = { maxDrop: publish ? maxDrop : 100, command: resuming(task), unstaged };
  return checkGates(destinations, ownUnpublished(builds, task), gates, task.context);
}

/** Checks and publishes these builds and the run's withdrawals, and returns them as the records now have them. */
export async function publishOwn(
  destinations: readonly AnyDestination[],
  builds: Builds,
  settings: ReleaseSettings,
  task: Task,
): Promise<Builds> {
  await checkOwn(destinations, builds, settings, task);
  const recorded = await publishBuilds(destinations, ownUnpublished(builds, task), task.context);
  const published = recorded.filter(ownBuilds(builds, task));
  for (const build of published)
    if (build.state !== 'live') task.warn('published earlier, and since rolled back or replaced', nameOf(build));
  return published;
}

async function warnOfMany(destination: AnyDestination, among: (build: Build) => boolean, task: Task): Promise<void> {
  const { builds } = await destination.readRecord(task.context);
  const replaced = builds.filter((build) => among(build) && build.state === 'replaced' && !build.withdrawal);
  for (const [first, ...more] of groupBy(replaced, keyOf).values()) {
    if (first && more.length >= MANY_RELEASES)
      task.warn(`over ${MANY_RELEASES} earlier indices are kept: give --keep, or run "centric prune"`, nameOf(first));
  }
}

/** Applies --keep to these targets. The release is out by now, so what cannot be deleted is only a warning. */
export async function pruneEarlier(
  destinations: readonly AnyDestination[],
  published: readonly Target[],
  settings: ReleaseSettings,
  task: Task,
): Promise<void> {
  const targets = new Set(published.map(keyOf));
  const among = (build: Build): boolean => targets.has(keyOf(build));
  for (const destination of destinations) {
    const keep = settings.keep ?? destination.defaultKeep;
    try {
      if (destination.keepsReplaced && keep === undefined) await warnOfMany(destination, among, task);
      else await pruneBuilds(destination, among, keep, task.context);
    } catch (error) {
      if (!(error instanceof TerminalError)) throw error;
      task.warn('earlier releases that could not be pruned', error.problem);
    }
  }
}
