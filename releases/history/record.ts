import { byKey, groupBy, sortedDistinct } from '../../core/collections';
import { TerminalError, UsageError } from '../../core/errors';
import type { Target } from '../documents';

/** The version of the record of releases. */
export const RECORD_FORMAT = 1;

/** What one run built for one target. A list of these is the record of releases. */
export interface Build extends Target {
  readonly pipeline: string;
  readonly release: string;
  readonly run: string;
  readonly startedAt: string;
  readonly documents: number;
  readonly partitions: number;
  /** Set if the run loaded a search engine. The engine's record then decides how long the manifest is kept. */
  readonly indexed?: boolean;
  /** Set if the run wrote a folder. */
  readonly written?: boolean;
  /** The run loaded both documents and rows, so its release is in destinations of both kinds. */
  readonly mixed?: boolean;
  /** The target is taken away from readers, rather than replaced. */
  readonly withdrawal?: boolean;
  /** Set if the source may hide this target, so the source is asked again before the build is published. */
  readonly withdrawable?: boolean;
  readonly state: 'staged' | 'live' | 'replaced' | 'pruned';
  /** When it first went live. */
  readonly publishedAt?: string;
  /** The run whose build was live when this one was last published. After a rollback, that is not the previous run. */
  readonly replaces?: string;
  /** The latest run that found nothing changed since this build, and so made none of its own. */
  readonly confirmedBy?: Pick<Build, 'run' | 'startedAt'>;
}

export type Builds = readonly Build[];

/** The record remembers at most this many pruned builds, and forgets the oldest first. */
const MAX_PRUNED = 5000;

export const keyOf = ({ type, scope }: Target): string => JSON.stringify([type, scope]);
export const nameOf = ({ type, scope }: Target): string => (scope === undefined ? type : `${type} of ${scope}`);
export const isSame = (a: Build, b: Build): boolean => a.run === b.run && keyOf(a) === keyOf(b);
export const liveBuild = (builds: Builds, target: Target): Build | undefined =>
  builds.find((build) => build.state === 'live' && keyOf(build) === keyOf(target));

/** A key that sorts builds from oldest to newest. The run's id orders runs that start in the same millisecond. */
export const ageOf = ({ startedAt, run }: Pick<Build, 'startedAt' | 'run'>): string => `${startedAt} ${run}`;

function publishedOf(builds: Builds, target: Target): Build[] {
  return builds.filter((build) => build.publishedAt && keyOf(build) === keyOf(target)).sort(byKey(ageOf));
}

/** The build that readers saw before this one was published. For an unpublished build it is the one they see now. */
export function predecessorOf(builds: Builds, build: Build): Build | undefined {
  if (!build.publishedAt) return liveBuild(builds, build);
  return publishedOf(builds, build).findLast((other) =>
    build.replaces === undefined ? ageOf(other) < ageOf(build) : other.run === build.replaces,
  );
}

/**
 * Adds a run's builds to the record. A staged build of the same release and target is dropped, since the new build has
 * overwritten its index.
 */
export function stage(builds: Builds, added: Builds): Builds {
  const fresh = added.filter((build) => !builds.some((known) => isSame(known, build)));
  const overwritten = (old: Build): boolean =>
    old.state === 'staged' && fresh.some((build) => build.release === old.release && keyOf(build) === keyOf(old));
  return fresh.length ? [...builds.filter((old) => !overwritten(old)), ...fresh] : builds;
}

/**
 * Takes a run's build of a target out of its release. If readers see the target, or another staged build could still
 * show it to them, a withdrawal is staged in its place.
 */
export function stageWithdrawal(builds: Builds, build: Build, isVisible: boolean): Builds {
  const own = builds.find((known) => isSame(known, build));
  // The build may be live already, if an earlier attempt published it in one destination and failed in the next.
  if (own && (own.withdrawal || !['staged', 'live'].includes(own.state))) return builds;
  const others = own ? builds.filter((known) => known !== own) : builds;
  const isPending = others.some((other) => other.state === 'staged' && keyOf(other) === keyOf(build));
  const isOvertaken = publishedOf(others, build).some((other) => ageOf(other) > ageOf(build));
  const withdrawal = { ...build, withdrawal: true, withdrawable: true };
  return isVisible || (isPending && !isOvertaken) ? stage(others, [withdrawal]) : others;
}

function makeLive(builds: Builds, chosen: Builds, noted?: (build: Build) => Partial<Build>): Builds {
  const targets = new Set(chosen.map(keyOf));
  return builds.map((build) => {
    if (chosen.includes(build)) return { ...build, ...noted?.(build), state: 'live' };
    return build.state === 'live' && targets.has(keyOf(build)) ? { ...build, state: 'replaced' } : build;
  });
}

export const alreadyPublished = (destination: string): TerminalError =>
  new TerminalError(`This run has been published in ${destination}, so it cannot be built again.`, 'Start a new run.', {
    isFinal: true,
  });

/** Fails if several pipelines have a release of this name, as happens when each names its releases after the day. */
export function refuseAmbiguous(builds: Builds, release: string | undefined): void {
  const named = builds.filter((build) => build.release === release && build.state !== 'pruned');
  const pipelines = sortedDistinct(named.map(({ pipeline }) => pipeline));
  if (pipelines.length > 1)
    throw new UsageError(`${pipelines.join(' and ')} each have a release ${release ?? ''}.`, 'Choose with --pipeline.');
}

function refusePruned(chosen: Builds): void {
  const gone = chosen.find(({ state, withdrawal }) => state === 'pruned' && !withdrawal);
  if (gone)
    throw new TerminalError(`Release ${gone.release} of ${nameOf(gone)} is no longer kept.`, 'Run the pipeline again.');
}

/** Notes that a run would have built the same as these builds. No run that started earlier may replace them then. */
export function confirm(
  builds: Builds,
  chosen: Builds,
  { id: run, startedAt }: { id: string; startedAt: string },
): Builds {
  const confirmedBy = { run, startedAt };
  const isNews = (build: Build): boolean =>
    chosen.includes(build) && ageOf(build.confirmedBy ?? build) < ageOf(confirmedBy);
  return builds.some(isNews) ? builds.map((build) => (isNews(build) ? { ...build, confirmedBy } : build)) : builds;
}

/** Finds a published build that a later run made or confirmed. If there is one, `build` can no longer be published. */
export const overtakerOf = (builds: Builds, build: Target & Pick<Build, 'startedAt' | 'run'>): Build | undefined =>
  publishedOf(builds, build).findLast((other) => ageOf(other.confirmedBy ?? other) > ageOf(build));

function refuseOvertaken(builds: Builds, build: Build): void {
  const newer = overtakerOf(builds, build);
  if (!newer) return;
  throw new TerminalError(
    ageOf(newer) > ageOf(build)
      ? `Release ${build.release} is older than ${newer.release}, which has been published for ${nameOf(build)}.`
      : `Release ${build.release} is older than a run that found ${newer.release} of ${nameOf(build)} up to date.`,
    build.publishedAt ? `To go back on purpose: centric rollback ${build.release}` : 'Run again for a newer one.',
    { isFinal: true },
  );
}

/** Makes builds live, unless a run that started later has been published. */
export function publish(builds: Builds, wanted: (build: Build) => boolean, now: string): Builds {
  const chosen = builds.filter((build) => wanted(build) && build.state !== 'live');
  refusePruned(chosen);
  for (const build of chosen) refuseOvertaken(builds, build);
  if (!chosen.length) return builds;
  return makeLive(builds, chosen, (build) => ({
    publishedAt: build.publishedAt ?? now,
    replaces: liveBuild(builds, build)?.run,
  }));
}

/** A rollback may only reach a published build that no withdrawal came after, since the source has hidden that data. */
function mayReturnTo(builds: Builds, build: Build): boolean {
  const history = publishedOf(builds, build);
  return (
    !build.withdrawal &&
    history.includes(build) &&
    !history.some((other) => other.withdrawal && ageOf(other) > ageOf(build))
  );
}

const lastPublished = (builds: Builds): Build | undefined =>
  builds.toSorted(byKey(({ publishedAt = '' }) => publishedAt)).at(-1);

/**
 * The builds that undoing the latest release restores. Repeated rollbacks stay within the pipeline that published last,
 * since the other pipelines in the record may belong to someone else.
 */
function buildsToRestore(builds: Builds): Build[] {
  const pipeline = lastPublished(builds)?.pipeline;
  const live = builds.filter((build) => build.state === 'live' && build.pipeline === pipeline);
  const latest = lastPublished(live);
  return live.flatMap((build) => {
    const before = predecessorOf(builds, build);
    return build.run === latest?.run && before && mayReturnTo(builds, before) ? before : [];
  });
}

/** Goes back to a release, or else undoes the latest. A target with nothing to go back to stays as it is. */
export function rollBack(builds: Builds, among: (build: Build) => boolean, release: string | undefined): Builds {
  const candidates = builds.filter(among);
  refuseAmbiguous(candidates, release);
  const chosen =
    release === undefined
      ? buildsToRestore(candidates)
      : candidates.filter((build) => build.release === release && build.state !== 'live' && mayReturnTo(builds, build));
  if (!chosen.length) {
    const problem =
      release === undefined
        ? 'There is no earlier release to go back to.'
        : `Release ${release} is live, withdrawn, or was never published.`;
    throw new TerminalError(problem, '"centric releases" lists them.');
  }
  refusePruned(chosen);
  return makeLive(builds, chosen);
}

/** Ranks the replaced builds of a target: first in the order that rollbacks reach them, then the rest, newest first. */
function rankReplaced(ofTarget: Builds): Build[] {
  const lineage = new Set<Build>();
  let build = ofTarget.find(({ state }) => state === 'live');
  while (build && build.state !== 'pruned' && !lineage.has(build)) {
    lineage.add(build);
    build = predecessorOf(ofTarget, build);
  }
  const ranked = new Set([...lineage, ...ofTarget.toSorted(byKey(ageOf)).reverse()]);
  return [...ranked].filter(({ state }) => state === 'replaced');
}

/**
 * Marks builds as pruned. Each target keeps its live build, `keep` earlier ones, and any that can still be published.
 */
export function prune(builds: Builds, among: (build: Build) => boolean, keep: number): Builds {
  const doomed = new Set<Build>();
  for (const ofTarget of groupBy(builds.filter(among), keyOf).values()) {
    const newest =
      ofTarget
        .filter(({ publishedAt }) => publishedAt)
        .map(ageOf)
        .sort()
        .at(-1) ?? '';
    const replaced = rankReplaced(ofTarget);
    const kept = replaced.filter((build) => mayReturnTo(ofTarget, build)).slice(0, keep);
    for (const build of replaced) if (!kept.includes(build)) doomed.add(build);
    for (const build of ofTarget) if (build.state === 'staged' && ageOf(build) < newest) doomed.add(build);
  }
  if (!doomed.size) return builds;
  const marked = builds.map((build): Build => (doomed.has(build) ? { ...build, state: 'pruned' } : build));
  const forgotten = new Set(marked.filter(({ state }) => state === 'pruned').slice(0, -MAX_PRUNED));
  return marked.filter((build) => !forgotten.has(build));
}

export function parseRecord(record: unknown, where: string): Builds {
  const { format, builds } = record as { format?: number; builds: Builds };
  if (format === RECORD_FORMAT) return builds;
  throw new TerminalError(
    `The record of releases in ${where} has format ${String(format)}, and this version reads format ${RECORD_FORMAT}.`,
    'Upgrade centric.',
  );
}
