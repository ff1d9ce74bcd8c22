import type { Client } from '@temporalio/client';
import { z } from 'zod';
import { destinationFactories } from '../../connectors/registry/destinations';
import { givenIn, openAll } from '../../releases/factories';
import { pruneBuilds } from '../../releases/publishing/operations';
import type { Build } from '../../releases/history/record';
import { pruneStore } from '../../releases/history/prune-store';
import { listStartedRuns, type StartedRun } from '../../runtime/store/started-runs';
import type { Settings } from '../../core/pipeline/plan';
import { flagOf } from '../../core/settings/settings';
import { describeRun, worksOn } from '../../client/find-run';
import { temporalService } from '../../client/temporal';
import { pruneVerifications } from '../../client/verifications';
import { defineCommand } from '../command';
import { findUnrecorded, pruneOrphans } from '../prune-orphans';
import { ofPipeline, printBuilds, recordOptions } from './releases';
import { temporalOptions } from './worker';

/** A run of another Temporal counts as running until it is this old. */
const UNKNOWN_RUN_DAYS = 30;

/** Temporal forgets only runs that are over. So one that it does not know is over, if it was started there. */
async function readRunState(client: Client, started: StartedRun): Promise<'running' | 'over' | 'unknown'> {
  const latest = await describeRun(client, started.workflowId);
  if (latest?.status.name === 'RUNNING' && (await worksOn(client, latest, started))) return 'running';
  const { namespaceInfo } = await client.workflowService.describeNamespace({ namespace: client.options.namespace });
  const startedHere =
    started.namespaceId === undefined ? latest !== undefined : started.namespaceId === namespaceInfo?.id;
  return startedHere || Date.now() - Date.parse(started.at) >= UNKNOWN_RUN_DAYS * 86_400_000 ? 'over' : 'unknown';
}

/** The flags of the destinations that a run loaded and the command lacks. Forgetting it would leave those for good. */
function missingFlags(loaded: Settings, given: Settings): string[] {
  return givenIn(destinationFactories(), loaded).flatMap((factory) => {
    const { addressSetting } = factory;
    const nameIn = (settings: Settings): string | undefined => {
      const address = { [addressSetting]: settings[addressSetting] };
      // A pipeline of the user's may mean something else by the same setting.
      return factory.settings.safeParse(address).success ? openAll([factory], address)[0]?.name : undefined;
    };
    return [undefined, nameIn(given)].includes(nameIn(loaded)) ? [] : [flagOf(addressSetting)];
  });
}

export const pruneCommand = defineCommand({
  name: 'prune',
  summary:
    'Delete old releases, and what failed runs left. It spares what is live, staged, running or not made by centric.',
  examples: ['centric prune --search http://localhost:9200', 'centric prune --search http://localhost:9200 --keep 0'],
  get options() {
    return recordOptions().safeExtend({
      keep: z.int().min(0).default(2).describe('earlier releases to keep, for a rollback'),
      orphans: z
        .boolean()
        .default(false)
        .describe('also delete every unpublished index whose run is not in --store, as after the loss of --home'),
      ...temporalOptions.shape,
    });
  },
  async action({ options, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    // The indices are listed before the runs, so that a run which starts in between cannot be taken for a lost one.
    const unrecorded = await findUnrecorded(options, context());
    const runs = await listStartedRuns(context().store);
    const running = new Set<string>();
    const dead: string[] = [];
    for (const started of runs) {
      const { run } = started;
      const missing = missingFlags(run.settings, options);
      const state = await readRunState(client, started);
      if (state !== 'over') running.add(run.id);
      if (state === 'running' || (options.pipeline !== undefined && run.pipeline !== options.pipeline)) continue;
      if (state === 'unknown')
        context().log.info(
          {},
          `The run ${run.id} may be under way on another Temporal. If it is not, "centric cancel ${run.id}" removes it.`,
        );
      else if (!missing.length) dead.push(run.id);
      else
        context().log.info(
          {},
          `The failed run ${run.id} has another ${missing.join(' and ')}. "centric cancel ${run.id}" removes it.`,
        );
    }
    const destinations = openAll(destinationFactories(), options);
    const among = (build: Build): boolean => ofPipeline(options)(build) && !running.has(build.run);
    const pruned: Build[] = [];
    for (const destination of destinations)
      pruned.push(...(await pruneBuilds(destination, among, options.keep, context())));
    await pruneVerifications(client, context().store);
    const removed = await pruneStore(destinations, dead, context());
    const orphans = unrecorded.filter(({ run }) => !runs.some((started) => started.run.id === run));
    await pruneOrphans(orphans, options, context());
    printBuilds(pruned, options, 'No release is old enough to prune.');
    if (removed.length)
      context().log.info({ runs: removed }, `Removed what these failed runs left: ${removed.join(', ')}`);
    for (const run of dead.filter((id) => !removed.includes(id)))
      context().log.info(
        {},
        `The failed run ${run} is staged, and could be published. "centric cancel ${run}" removes it.`,
      );
  },
});
