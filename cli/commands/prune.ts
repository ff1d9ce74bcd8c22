import { z } from 'zod';
import { destinationsOf } from '../../connectors/release/destinations';
import { pruneBuilds } from '../../connectors/release/operations';
import type { Build } from '../../connectors/release/record';
import { pruneStore } from '../../connectors/release/prune-store';
import { startedRuns } from '../../connectors/store/started-runs';
import type { Settings } from '../../core/plan';
import { serverOf } from '../../core/urls';
import { describeRun } from '../client/find-run';
import { temporalService } from '../client/temporal';
import { defineCommand } from '../command';
import { ofPipeline, printBuilds, recordOptions } from './releases';
import { temporalOptions } from './worker';

/** A run that this Temporal does not know may be another's. It counts as running until it is this old. */
const UNKNOWN_RUN_DAYS = 30;

/** Forgetting a run that loaded another place too would leave its indices or files there for good. */
function loadedOnly({ search, out }: Settings, given: { readonly search?: string; readonly out?: string }): boolean {
  const sameEngine =
    typeof search !== 'string' || (given.search !== undefined && serverOf(search) === serverOf(given.search));
  return sameEngine && (out === undefined || out === given.out);
}

export const pruneCommand = defineCommand({
  name: 'prune',
  summary:
    'Delete old releases, and what failed runs left. It spares what is live, staged, running or not made by centric.',
  examples: ['centric prune --search http://localhost:9200', 'centric prune --search http://localhost:9200 --keep 0'],
  options: recordOptions.safeExtend({
    keep: z.int().min(0).default(2).describe('earlier releases to keep, for a rollback'),
    ...temporalOptions.shape,
  }),
  async action({ options, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    const running = new Set<string>();
    const dead: string[] = [];
    for (const { run, workflowId, at, locator } of await startedRuns(context().store)) {
      // Only `cancel` can drop a run's table, and only if it can load the pipeline.
      const hasTable = run.settings.database !== undefined && locator !== undefined;
      const status = (await describeRun(client, workflowId))?.status.name;
      const isRecent = Date.now() - Date.parse(at) < UNKNOWN_RUN_DAYS * 86_400_000;
      if (status === 'RUNNING' || (!status && isRecent)) running.add(run.id);
      else if (options.pipeline !== undefined && run.pipeline !== options.pipeline) continue;
      else if (loadedOnly(run.settings, options) && !hasTable) dead.push(run.id);
      else
        context().log.info(
          {},
          `The failed run ${run.id} has another --search or --out, or a --database. "centric cancel ${run.id}" removes it.`,
        );
    }
    const destinations = destinationsOf(options);
    const among = (build: Build): boolean => ofPipeline(options)(build) && !running.has(build.run);
    const pruned: Build[] = [];
    for (const destination of destinations)
      pruned.push(...(await pruneBuilds(destination, among, options.keep, context())));
    const removed = await pruneStore(destinations, dead, context());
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
