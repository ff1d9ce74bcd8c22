import { z } from 'zod';
import type { AnyDestination, DestinationFactory } from '../../releases/destination';
import { destinationFactories, documentFactories } from '../../connectors/registry/destinations';
import { addressSettingsOf, openAll } from '../../releases/factories';
import { checkGates, pruneBuilds, publishBuilds, rollBackTo } from '../../releases/publishing/operations';
import { maxDrop } from '../../releases/publishing/drop';
import { ageOf, refuseAmbiguous, type Build, type Builds } from '../../releases/history/record';
import { forgetStaged } from '../../runtime/store/started-runs';
import { byKey } from '../../core/collections';
import type { Context } from '../../core/context';
import type { Settings } from '../../core/pipeline/plan';
import { inPairs } from '../../runtime/in-pairs';
import { TerminalError, UsageError } from '../../core/errors';
import { findPipelinesOfRelease, recheckSource } from '../../client/recheck';
import { defineCommand, type CommandDefinition } from '../command';
import { jsonOption, print, table } from '../output';

const choiceOptions = z.object({
  pipeline: z.string().optional().meta({ description: "only this pipeline's releases", placeholder: 'NAME' }),
  ...jsonOption,
});

type ChoiceOptions = z.output<typeof choiceOptions>;

/** A function, since `--connector` may add destinations. The compiler knows only the options that all of them share. */
export const recordOptions = (
  factories: readonly DestinationFactory[] = destinationFactories(),
): typeof choiceOptions => addressSettingsOf(factories).safeExtend(choiceOptions.shape);

export const ofPipeline =
  ({ pipeline }: ChoiceOptions) =>
  (build: Build): boolean =>
    pipeline === undefined || build.pipeline === pipeline;

/** The given destinations, in groups that hold the same builds: each database of views, and then those of documents. */
function groupsOf(options: Settings): AnyDestination[][] {
  const ofRows = openAll(
    destinationFactories().filter(({ takes }) => takes === 'rows'),
    options,
  );
  return [...ofRows.map((one) => [one]), openAll(documentFactories(), options)].filter(({ length }) => length);
}

/** The first destination of each group, whose record stands for the whole group. */
const listedOf = (options: Settings): AnyDestination[] => groupsOf(options).flatMap((group) => group.slice(0, 1));

export async function readBuilds(destinations: readonly AnyDestination[], context: Context): Promise<Builds> {
  return (await inPairs(destinations, (destination) => destination.readRecord(context))).flatMap(
    ({ builds }) => builds,
  );
}

export function printBuilds(
  builds: readonly (Build & { readonly synced?: boolean })[],
  { json }: ChoiceOptions,
  otherwise: string,
): void {
  const rows = builds
    .toSorted(byKey(ageOf))
    .reverse()
    .map((build) => [
      build.release,
      build.pipeline,
      build.type,
      build.scope ?? '',
      build.withdrawal ? 'withdrawn' : build.documents,
      build.synced ? `${build.state}, synced` : build.state,
      build.publishedAt?.slice(0, 19) ?? '',
    ]);
  const heading = ['RELEASE', 'PIPELINE', 'TYPE', 'SCOPE', 'DOCUMENTS', 'STATE', 'PUBLISHED (UTC)'];
  print(json ? JSON.stringify(builds) : builds.length ? table([heading, ...rows]) : otherwise);
}

const releasesCommand = defineCommand({
  name: 'releases',
  summary: 'List the releases: staged, live, replaced and pruned.',
  examples: ['centric releases --search http://localhost:9200'],
  get options() {
    return recordOptions();
  },
  async action({ options, context }) {
    const listed = await inPairs(listedOf(options), async (destination) => {
      const { builds } = await destination.readRecord(context());
      return inPairs(builds.filter(ofPipeline(options)), async (build) =>
        build.state === 'live' && build.scope === undefined && (await destination.isSynced?.(build, context()))
          ? { ...build, synced: true }
          : build,
      );
    });
    printBuilds(listed.flat(), options, 'There are no releases.');
  },
});

/** The groups that hold a release. It is an error if only some destinations of a group do. */
async function findHolders(
  release: string | undefined,
  chosen: (build: Build) => boolean,
  options: Settings,
  context: Context,
): Promise<{ destination: AnyDestination; builds: Builds }[][]> {
  const groups = [];
  for (const group of groupsOf(options))
    groups.push(
      await inPairs(group, async (destination) => ({
        destination,
        builds: (await readBuilds([destination], context)).filter(chosen),
      })),
    );
  const holders = groups.filter((group) => group.some(({ builds }) => builds.length));
  const lacking = (holders.length ? holders : groups).flat().find(({ builds }) => !builds.length);
  if (!lacking) return holders;
  throw new TerminalError(
    `${lacking.destination.name} holds no release ${release ?? ''}.`,
    '"centric releases" lists them.',
  );
}

/** What else the run loaded, besides these groups of destinations. */
function leftOut(builds: Builds, groups: number, options: Settings): string | undefined {
  const given = openAll(documentFactories(), options);
  if (groups === 1 && builds.some(({ mixed }) => mixed)) return given.length ? '--database' : '--search or --out';
  if (builds.some(({ indexed }) => indexed) && !given.some(({ keepsReplaced }) => keepsReplaced)) return '--search';
  return builds.some(({ written }) => written) && given.every(({ keepsReplaced }) => keepsReplaced)
    ? '--out'
    : undefined;
}

const publishCommand = defineCommand({
  name: 'publish',
  summary: 'Publish a release that was staged, or stopped by a gate.',
  operands: { '<release>': 'as "centric releases" lists it' },
  examples: ['centric publish 20240304t101500 --search http://localhost:9200'],
  get options() {
    return recordOptions().safeExtend({
      maxDrop,
      recheck: z
        .boolean()
        .optional()
        .describe(
          'refuse unless the source can be asked what it hides by now (default: ask it where possible); --no-recheck never asks',
        ),
    });
  },
  pipelines: findPipelinesOfRelease,
  async action({ operands: [release], options, pipelines, settings, context, signal }) {
    const chosen = (build: Build): boolean =>
      build.release === release && ofPipeline(options)(build) && build.state !== 'pruned';
    const holders = await findHolders(release, chosen, options, context());
    const destinations = holders.flat().map(({ destination }) => destination);
    const found = holders.flat().flatMap(({ builds }) => builds);
    refuseAmbiguous(found, release);
    if (options.recheck !== false) {
      const own = { ...settings, ...options };
      await recheckSource(found, { context: context(), pipelines, own, required: options.recheck === true, signal });
    }
    await checkGates(destinations, chosen, { ...options, command: 'this command, with' }, context());
    await publishBuilds(destinations, chosen, context());
    for (const folder of destinations.filter(({ keepsReplaced }) => !keepsReplaced))
      await pruneBuilds(folder, () => true, undefined, context());
    const published = (await readBuilds(listedOf(options), context())).filter(chosen);
    printBuilds(published, options, 'The source hides all that the release held.');
    const left = leftOut(found, holders.length, options);
    if (left)
      context().log.warn({}, `The run loaded ${left} too. Give that flag as well to publish the release there.`);
    else for (const run of new Set(found.map((build) => build.run))) await forgetStaged(context().store, run);
  },
});

const rollbackCommand = defineCommand({
  name: 'rollback',
  summary: 'Point the aliases, or a view, back at an earlier release, in one step.',
  operands: { '[release]': 'the one to go back to (default: the one that the latest replaced)' },
  examples: [
    'centric rollback --search http://localhost:9200',
    'centric rollback 20240304t101500 --search http://localhost:9200',
  ],
  get options() {
    return recordOptions();
  },
  async action({ operands: [release], options, context }) {
    const keeping = groupsOf(options).flatMap((group) => group.filter(({ keepsReplaced }) => keepsReplaced));
    if (!keeping.length)
      throw new UsageError(
        'A folder holds only its latest release.',
        'Roll back --search or --database, or run again from the earlier data.',
      );
    const restored = await rollBackTo(keeping, ofPipeline(options), release, context());
    printBuilds(restored, options, '');
    if (keeping.length < groupsOf(options).flat().length || restored.some(({ written }) => written))
      context().log.warn({}, 'The folder of --out stays as it is, since it holds only its latest release.');
    if (keeping.length === 1 && restored.some(({ mixed }) => mixed))
      context().log.warn({}, 'That release has both a view and documents, and only what the flags name went back.');
  },
});

export const releaseCommands: readonly CommandDefinition[] = [releasesCommand, publishCommand, rollbackCommand];
