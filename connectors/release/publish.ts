import { z } from 'zod';
import type { Task } from '../../core/context';
import { parts, processor, type Processor } from '../../core/processor';
import { parseSettings } from '../../core/settings';
import { checkRejects } from '../store/rejects';
import { amend, type Destination } from './destination';
import { destinationsOf, placeSettings } from './destinations';
import type { Staged, Target } from './documents';
import { requireManifest } from './manifest';
import { checkGates, pruneBuilds, publishBuilds } from './operations';
import { keyOf, stage, type Build } from './record';

/** The outputs of `index`, as `parallel` and `forEach` nest them. */
export type AllStaged = Staged | readonly AllStaged[];

export const gateSettings = z.object({
  publish: z.boolean().default(true).describe('stage the release, and leave it to "centric publish"'),
  approve: z.boolean().default(false).describe('wait, however long, for "centric approve" before publishing'),
});

export const maxDrop = z.number().min(0).max(100).optional().meta({
  description: 'the share of its documents that an index may lose (default: 50 for --search)',
  placeholder: 'PERCENT',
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
      // A retry must not undo a rollback that came after the first attempt.
      const unpublished =
        ({ run }: Task) =>
        (build: Build) =>
          build.run === run.id && !build.publishedAt;
      return parts({
        async source(input: AllStaged, task): Promise<Build[][]> {
          await checkRejects(context.store, task.run);
          const loaded: Build[] = [];
          for (const staged of flatten(input)) {
            const { documents } = await requireManifest(context.store, task.run.id, staged);
            loaded.push({
              ...buildOf(staged, task),
              documents,
              partitions: staged.partitions.count,
              indexed: settings.search !== undefined,
            });
          }
          const withdrawn = (await options.withdraw?.(given as z.output<Schema>, task)) ?? [];
          const builds = new Map<string, Build>();
          for (const destination of destinations) {
            for (const build of await stageIn(destination, loaded, withdrawn, task)) builds.set(keyOf(build), build);
          }
          if (settings.approve || !settings.publish)
            await checkGates(destinations, unpublished(task), settings.publish ? settings.maxDrop : 100, context);
          return [[...builds.values()]];
        },

        approval: ({ items }) =>
          settings.approve && settings.publish ? `Publish release ${items.flat()[0]?.release ?? ''}?` : undefined,

        async sink(builds, task) {
          if (!settings.publish) return;
          await checkGates(destinations, unpublished(task), settings.maxDrop, context);
          await publishBuilds(destinations, unpublished(task), context);
          const targets = new Set(builds.map(keyOf));
          for (const destination of destinations) {
            if (destination.keepsReplaced && settings.keep === undefined) continue;
            await pruneBuilds(destination, (build) => targets.has(keyOf(build)), settings.keep, context);
          }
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
