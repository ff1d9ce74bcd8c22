import type { z } from 'zod';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { parts, processor, type Processor } from '../../core/pipeline/processor';
import { parseSettings } from '../../core/settings/settings';
import { checkRejects } from '../../runtime/store/rejects';
import { forgetStaged, noteStaged } from '../../runtime/store/started-runs';
import { listClaimedTargets, loadedTwice, loadsRows } from '../staging/claims';
import type { AnyDestination, Destination, DocumentDestinationFactory } from '../destination';
import { updateRecord } from '../history/update-record';
import type { Staged, Target } from '../documents';
import { addressSettingsOf, openAll } from '../factories';
import { findManifest, requireManifest } from '../staging/manifest';
import { keyOf, nameOf, stage, type Build } from '../history/record';
import { checkOwn, ownBuilds, pruneEarlier, publishOwn, releaseSettings } from './run-release';
import { confirmUnchanged, findUnchanged, stageUnchanged } from '../incremental/unchanged';
import { emptyBuild, withdraw, type Withdrawing } from './withdrawal';

/** The outputs of `index`, as `parallel` and `forEach` nest them. */
export type AllStaged = Staged | readonly AllStaged[];

export interface Published extends Target {
  readonly documents: number;
  /** `unchanged`: the run found nothing changed, and made no release. */
  readonly state: 'live' | 'staged' | 'withdrawn' | 'unchanged';
  /** If unchanged, the release that stays live. */
  readonly release?: string;
}

/** A build of the run, or else the live one that the run found unchanged. */
export type ReleaseItem = Build & { readonly unchanged?: boolean };

const isUnchanged = (items: readonly ReleaseItem[]): boolean => items.some(({ unchanged }) => unchanged);

export interface PublishOptions<Schema extends z.ZodObject> {
  readonly settings?: Schema;
  /**
   * Targets that readers must no longer see. Those that are published are withdrawn in the same atomic step. It is
   * asked when the release is staged, and again just before it is published.
   */
  readonly withdraw?: (settings: z.output<Schema>, task: Task) => Promise<readonly Target[]>;
}

function flatten(staged: AllStaged): Staged[] {
  return 'type' in staged ? [...flatten(staged.alongside ?? []), staged] : staged.flatMap(flatten);
}

/** Each once: the output of one `index` may reach `publish` by several ways. */
function distinct(input: AllStaged): Staged[] {
  const byTarget = new Map<string, Staged>();
  for (const staged of flatten(input)) {
    const known = byTarget.get(keyOf(staged)) ?? staged;
    if (known.partitions.folder !== staged.partitions.folder) throw loadedTwice(staged);
    byTarget.set(keyOf(staged), known);
  }
  return [...byTarget.values()];
}

/** Whether the task's processor runs only once in its run: nowhere else in the plan, and in no for-each. */
const isOnlyOne = ({ site }: Task): boolean => site.processor.after === undefined && !site.branches.length;

/** A target that the run loads, and that is not among these. */
async function findLeftOut(loaded: readonly Build[], { context, run }: Task): Promise<Target | undefined> {
  const given = new Set(loaded.map(keyOf));
  return (await listClaimedTargets(context.store, run.id)).find((target) => !given.has(keyOf(target)));
}

/** What a run's only `publish` is not given would be reported, and never seen. */
async function refuseLeftOut(loaded: readonly Build[], task: Task): Promise<void> {
  const left = isOnlyOne(task) && (await findLeftOut(loaded, task));
  if (!left) return;
  throw new TerminalError(
    `The pipeline loads ${nameOf(left)}, and does not hand it to publish.`,
    'Give publish the output of every index(): join them with parallel(), or hand the earlier ones on as "alongside".',
  );
}

async function listLoadedBuilds(
  input: AllStaged,
  destinations: readonly AnyDestination[],
  task: Task,
): Promise<Build[]> {
  const { store } = task.context;
  await checkRejects(store, task.run);
  const mixed = (await loadsRows(store, task.run.id)) || undefined;
  const loaded: Build[] = [];
  for (const staged of distinct(input)) {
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

/** The live builds, if the run has found nothing changed and so needs no release. */
async function findLiveIfUnchanged(
  [destination]: readonly Destination[],
  loaded: readonly Build[],
  hidden: readonly Target[],
  task: Task,
): Promise<ReleaseItem[] | undefined> {
  const { site } = task;
  if (!destination || !site.run.skipsUnchanged || site.branches.length) return undefined;
  // A rollback to the release of the rest would leave these targets behind.
  if (loaded.some(({ mixed }) => mixed) || (await findLeftOut(loaded, task))) return undefined;
  return (await confirmUnchanged(destination, loaded, hidden, task))?.map((build) => ({ ...build, unchanged: true }));
}

/** These builds as the records have them, with the run's withdrawals and without what those took out. */
async function readRecordedBuilds(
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

/** `index` has counted what it loaded, and the run reports what it released. */
async function discountWithdrawn(input: AllStaged, released: readonly Build[], task: Task): Promise<void> {
  const kept = new Set(released.filter(({ withdrawal }) => !withdrawal).map(keyOf));
  for (const staged of distinct(input).filter((target) => !kept.has(keyOf(target)))) {
    const manifest = await findManifest(task.context.store, task.run.id, staged);
    task.count(staged.type, -(manifest?.documents ?? 0));
    task.warn('built, and left out because the source hides it', nameOf(staged));
  }
}

/** `publish`: checks all that `index` staged in these destinations, and only then shows it to readers. */
export function publishProcessor<Schema extends z.ZodObject>(
  factories: readonly DocumentDestinationFactory[],
  options: PublishOptions<Schema>,
): Processor<AllStaged, Published[], ReleaseItem[]> {
  return processor({
    name: 'publish',
    settings: addressSettingsOf(factories).safeExtend({ ...releaseSettings.shape, ...options.settings?.shape }),
    inject(context, given) {
      const settings = parseSettings(releaseSettings, given);
      const destinations = openAll(factories, given);
      const ask = options.withdraw;
      const withdrawn: Withdrawing['withdrawn'] = ask && ((task) => ask(given as z.output<Schema>, task));
      const publishingParts = parts({
        async source(input: AllStaged, task): Promise<ReleaseItem[][]> {
          const loaded = await listLoadedBuilds(input, destinations, task);
          await refuseLeftOut(loaded, task);
          const hidden = (await withdrawn?.(task)) ?? [];
          const live = settings.publish && (await findLiveIfUnchanged(destinations, loaded, hidden, task));
          if (live) return [live];
          const hiddenKeys = new Set(hidden.map(keyOf));
          const shown = loaded
            .filter((build) => !hiddenKeys.has(keyOf(build)))
            .map((build) => ({ ...build, withdrawable: withdrawn && true }));
          for (const destination of destinations) await stageUnchanged(destination, shown, task);
          if (withdrawn) await noteStaged(context.store, task.run.id);
          for (const destination of destinations)
            await updateRecord(destination, context, (builds) => stage(builds, shown));
          await withdraw(destinations, hidden, task.run, context);
          if (settings.approve || !settings.publish) await checkOwn(destinations, shown, settings, task);
          return [withdrawn ? await readRecordedBuilds(destinations, shown, task) : shown];
        },

        approval: ({ items }) =>
          settings.approve && settings.publish && !isUnchanged(items.flat())
            ? `Publish release ${items.flat()[0]?.release ?? ''}?`
            : undefined,

        async sink(builds, task) {
          if (!settings.publish) return;
          if (isUnchanged(builds)) {
            // A copy was begun if documents were sent, and all of them rejected.
            const copies = builds.map(({ type, scope }) => ({ type, scope, run: task.run.id }));
            for (const destination of destinations) await destination.remove(copies, context);
            return pruneEarlier(destinations, builds, settings, task);
          }
          // An approval, a pause or a resume may have come long after the source was asked.
          const hidden = (await withdrawn?.(task)) ?? [];
          await withdraw(destinations, hidden, task.run, context);
          await pruneEarlier(destinations, await publishOwn(destinations, builds, settings, task), settings, task);
          if (withdrawn && isOnlyOne(task)) await forgetStaged(context.store, task.run.id);
        },

        revise:
          withdrawn &&
          (async ({ input, items }, task): Promise<ReleaseItem[][]> => {
            if (isUnchanged(items.flat())) return [...items];
            const released = await readRecordedBuilds(destinations, items.flat(), task);
            await discountWithdrawn(input, released, task);
            return [released];
          }),

        output: ({ items }) =>
          items.flat().map(({ type, scope, documents, withdrawal, unchanged, release }): Published => {
            if (unchanged) return { type, scope, documents, state: 'unchanged', release };
            return { type, scope, documents, state: !settings.publish ? 'staged' : withdrawal ? 'withdrawn' : 'live' };
          }),
      });
      return { ...publishingParts, withdrawn };
    },
  });
}

/** Fails where `publish` would, and changes nothing. It is for a release that publishes a view first. */
export const checkProcessor = (
  factories: readonly DocumentDestinationFactory[],
): Processor<AllStaged, undefined, never> =>
  processor({
    name: 'check-documents',
    settings: addressSettingsOf(factories).safeExtend(releaseSettings.shape),
    inject: (context, given) =>
      parts({
        async source(input: AllStaged, task): Promise<never[]> {
          const destinations = openAll(factories, given);
          const changed: Build[] = [];
          for (const build of await listLoadedBuilds(input, destinations, task))
            if (!(await findUnchanged(context.store, build))) changed.push(build);
          await checkOwn(destinations, changed, parseSettings(releaseSettings, given), task, changed);
          return [];
        },
        output: () => undefined,
      }),
  });
