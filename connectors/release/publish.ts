import { z } from 'zod';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { parts, processor, type Processor } from '../../core/processor';
import { parseSettings } from '../../core/settings';
import { checkRejects } from '../store/rejects';
import { amend, type Destination } from './destination';
import { destinationsOf, placeSettings } from './destinations';
import type { Staged, Target } from './documents';
import { maxDrop, resuming } from './drop';
import { requireManifest } from './manifest';
import { checkGates, pruneBuilds, publishBuilds, type Gates } from './operations';
import { keyOf, nameOf, stage, type Build } from './record';

/** The outputs of `index`, as `parallel` and `forEach` nest them. */
export type AllStaged = Staged | readonly AllStaged[];

export const gateSettings = z.object({
  publish: z.boolean().default(true).describe('stage the release, and leave it to "centric publish"'),
  approve: z.boolean().default(false).describe('wait, however long, for "centric approve" before publishing'),
});

const publishSettings = placeSettings.safeExtend({
  ...gateSettings.shape,
  maxDrop,
  keep: z
    .int()
    .min(0)
    .optional()
    .describe('after publishing, delete all but this many earlier releases (default: delete none)'),
});

type Settings = z.output<typeof publishSettings>;

export interface Published extends Target {
  readonly documents: number;
  readonly state: 'live' | 'staged' | 'withdrawn';
}

export interface PublishOptions<Schema extends z.ZodObject> {
  readonly settings?: Schema;
  /** Targets that readers must no longer see. Those that are published are withdrawn in the same atomic step. */
  readonly withdraw?: (settings: z.output<Schema>, task: Task) => Promise<readonly Target[]>;
}

function flatten(staged: AllStaged): Staged[] {
  return 'type' in staged ? [...flatten(staged.alongside ?? []), staged] : staged.flatMap(flatten);
}

function buildOf({ type, scope }: Target, { run }: Task): Build {
  const { pipeline, release, id, startedAt } = run;
  return { type, scope, pipeline, release, run: id, startedAt, documents: 0, partitions: 0, state: 'staged' };
}

async function loadedBuilds(input: AllStaged, { search, out }: Settings, task: Task): Promise<Build[]> {
  const { store } = task.context;
  await checkRejects(store, task.run);
  const loaded: Build[] = [];
  for (const staged of flatten(input)) {
    const { documents } = await requireManifest(store, task.run.id, staged);
    loaded.push({
      ...buildOf(staged, task),
      documents,
      partitions: staged.partitions.count,
      indexed: search !== undefined,
      written: out !== undefined,
    });
  }
  return loaded;
}

/** A retry must not undo a rollback that came after the first attempt. */
const unpublished =
  ({ run }: Task) =>
  (build: Build): boolean =>
    build.run === run.id && !build.publishedAt;

/** A release that is only staged meets the limit when it is published. */
const gatesOf = ({ publish, maxDrop }: Settings, task: Task): Gates => ({
  maxDrop: publish ? maxDrop : 100,
  command: resuming(task),
});

/** The release is out by now, so what cannot be deleted is only a warning. */
async function pruneEarlier(
  destination: Destination,
  builds: readonly Build[],
  { keep }: Settings,
  task: Task,
): Promise<void> {
  if (destination.keepsReplaced && keep === undefined) return;
  const targets = new Set(builds.map(keyOf));
  await pruneBuilds(destination, (build) => targets.has(keyOf(build)), keep, task.context).catch((error: unknown) => {
    if (!(error instanceof TerminalError)) throw error;
    task.warn('earlier releases that could not be pruned', error.problem);
  });
}

async function stageIn(
  destination: Destination,
  loaded: readonly Build[],
  withdrawn: readonly Target[],
  task: Task,
): Promise<Build[]> {
  const { builds } = await destination.readRecord(task.context);
  // A study may be hidden while its documents are being built.
  const hidden = new Set(withdrawn.map(keyOf));
  const added = loaded.filter((build) => !hidden.has(keyOf(build)));
  for (const target of withdrawn) {
    const isPending = builds.some((build) => build.state === 'staged' && keyOf(build) === keyOf(target));
    if (isPending || (await destination.countLive(target, builds, task.context)) !== undefined)
      added.push({ ...buildOf(target, task), withdrawal: true });
  }
  await amend(destination, task.context, (current) => stage(current, added));
  await destination.discard(
    loaded.filter((build) => !added.includes(build)),
    task.context,
  );
  return added;
}

/** `publish`, for a pipeline that can also withdraw what it published before. */
export function publishing<Schema extends z.ZodObject = z.ZodObject>(
  options: PublishOptions<Schema> = {},
): Processor<AllStaged, Published[], Build[]> {
  return processor({
    name: 'publish',
    settings: publishSettings.safeExtend({ ...options.settings?.shape }),
    inject(context, given) {
      const settings = parseSettings(publishSettings, given);
      const destinations = destinationsOf(settings);
      return parts({
        async source(input: AllStaged, task): Promise<Build[][]> {
          const loaded = await loadedBuilds(input, settings, task);
          const withdrawn = (await options.withdraw?.(given as z.output<Schema>, task)) ?? [];
          const builds = new Map<string, Build>();
          for (const destination of destinations) {
            for (const build of await stageIn(destination, loaded, withdrawn, task)) builds.set(keyOf(build), build);
          }
          if (settings.approve || !settings.publish)
            await checkGates(destinations, unpublished(task), gatesOf(settings, task), context);
          return [[...builds.values()]];
        },

        approval: ({ items }) =>
          settings.approve && settings.publish ? `Publish release ${items.flat()[0]?.release ?? ''}?` : undefined,

        async sink(builds, task) {
          if (!settings.publish) return;
          await checkGates(destinations, unpublished(task), gatesOf(settings, task), context);
          for (const build of await publishBuilds(destinations, unpublished(task), context)) {
            if (build.run === task.run.id && build.state !== 'live')
              task.warn('published earlier, and since rolled back or replaced', nameOf(build));
          }
          for (const destination of destinations) await pruneEarlier(destination, builds, settings, task);
        },

        output: ({ items }) =>
          items.flat().map(({ type, scope, documents, withdrawal }): Published => {
            return { type, scope, documents, state: !settings.publish ? 'staged' : withdrawal ? 'withdrawn' : 'live' };
          }),
      });
    },
  });
}

/** Checks everything that was staged, and only then shows it to readers: all aliases move in one call. */
export const publish = publishing();

/** Fails where `publish` would, and changes nothing. It is for a release that has another place to publish first. */
export const checkDocuments: Processor<AllStaged, undefined, never> = processor({
  name: 'check-documents',
  settings: publishSettings,
  inject: (context, settings) =>
    parts({
      async source(input: AllStaged, task): Promise<never[]> {
        const gates = { ...gatesOf(settings, task), unstaged: await loadedBuilds(input, settings, task) };
        await checkGates(destinationsOf(settings), unpublished(task), gates, context);
        return [];
      },
      output: () => undefined,
    }),
});
