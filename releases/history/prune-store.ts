import type { Context } from '../../core/context';
import { forgetRun, forgetStaged, listStartedRuns } from '../../runtime/store/started-runs';
import type { AnyDestination } from '../destination';
import { manifestFolder } from '../staging/manifest';
import { removeUnrecorded } from '../publishing/operations';
import type { Build } from './record';

/**
 * Removes the stored parts of runs that are over, and the indices that they loaded, and returns the ids of those runs.
 * A run that still has a staged build, as after a gate stopped it, stays so that it can be resumed or cancelled.
 */
export async function pruneStore(
  destinations: readonly AnyDestination[],
  deadRuns: readonly string[],
  context: Context,
): Promise<string[]> {
  const { store } = context;
  const builds: Build[] = [];
  for (const destination of destinations) {
    const record = (await destination.readRecord(context)).builds;
    builds.push(...record);
    for (const run of deadRuns) await removeUnrecorded(destination, record, run, context);
  }
  const removed = deadRuns.filter((run) => !builds.some((build) => build.run === run && build.state === 'staged'));
  for (const run of removed) {
    if (!builds.some((build) => build.run === run)) await store.remove(manifestFolder(run));
    await forgetStaged(store, run);
    await forgetRun(store, run);
  }

  // A late attempt may have written parts after its run was closed. A run that has a report is known to be closed.
  const withParts = new Set((await store.list('runs')).flatMap((key) => key.split('/')[1] ?? []));
  const reports = await store.list('reports');
  for (const run of withParts) if (reports.includes(`reports/${run}.json`)) await forgetRun(store, run);
  // The details of failures may quote data, and are of no use once no run is unfinished.
  if (!(await listStartedRuns(store)).length) await store.remove('faults');
  return removed;
}
