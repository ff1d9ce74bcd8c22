import type { z } from 'zod';
import type { Task } from '../../core/context';
import { parts, processor, type Processor } from '../../core/pipeline/processor';
import { parseSettings } from '../../core/settings/settings';
import { forgetStaged, noteStaged } from '../../runtime/store/started-runs';
import type { Destination, DocumentDestinationFactory } from '../destination';
import type { Target } from '../documents';
import { addressSettingsOf, openAll } from '../factories';
import { keyOf, stage, type Build } from '../history/record';
import { updateRecord } from '../history/update-record';
import { confirmUnchanged, findUnchanged, stageUnchanged } from '../incremental/unchanged';
import { checkOwn, pruneEarlier, publishOwn, releaseSettings } from './run-release';
import {
  discountWithdrawn,
  findLeftOut,
  isOnlyOne,
  listLoadedBuilds,
  readRecordedBuilds,
  refuseLeftOut,
  type AllStaged,
} from './staged-builds';
import { withdraw, type Withdrawing } from './withdrawal';

export type { AllStaged };

export interface Published extends Target {
  readonly documents: number;
  /** The state is `unchanged` if the run found nothing changed, and so made no release. */
  readonly state: 'live' | 'staged' | 'withdrawn' | 'unchanged';
  /** The release that stays live, when the state is `unchanged`. */
  readonly release?: string;
}

/** A build of the run, or else the live one that the run found unchanged. */
export type ReleaseItem = Build & { readonly unchanged?: boolean };

const isUnchanged = (items: readonly ReleaseItem[]): boolean => items.some(({ unchanged }) => unchanged);

export interface PublishOptions<Schema extends z.ZodObject> {
  readonly settings?: Schema;
  /**
   * Returns the targets that readers must no longer see. Those that are live are withdrawn in the same atomic step that
   * publishes the release. It is called when the release is staged, and again just before it is published.
   */
  readonly withdraw?: (settings: z.output<Schema>, task: Task) => Promise<readonly Target[]>;
}

/** Returns the live builds if the run has found nothing changed, and so needs no release. */
async function findLiveIfUnchanged(
  [destination]: readonly Destination[],
  loaded: readonly Build[],
  hidden: readonly Target[],
  task: Task,
): Promise<ReleaseItem[] | undefined> {
  const { site } = task;
  if (!destination || !site.run.skipsUnchanged || site.branches.length) return undefined;
  // If the run loads anything else, these targets must join its release, or a rollback to it would leave them behind.
  if (loaded.some(({ mixed }) => mixed) || (await findLeftOut(loaded, task))) return undefined;
  return (await confirmUnchanged(destination, loaded, hidden, task))?.map((build) => ({ ...build, unchanged: true }));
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
            // `index` has copied the base if it sent any documents, even if all were rejected. That copy is not needed.
            const copies = builds.map(({ type, scope }) => ({ type, scope, run: task.run.id }));
            for (const destination of destinations) await destination.remove(copies, context);
            return pruneEarlier(destinations, builds, settings, task);
          }
          // The source is asked again, since an approval, a pause or a resume may have come long after its first
          // answer.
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

/** Fails where `publish` would, but changes nothing. A release that publishes a view first uses it as a check. */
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
