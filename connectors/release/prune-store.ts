import type { Context } from '../../core/context';
import { forgetRun, startedRuns } from '../store/started-runs';
import type { Destination } from './destination';
import { manifestFolder } from './manifest';

/** Removes the parts of runs that are over, and the indices that they loaded and never staged. */
export async function pruneStore(
  destinations: readonly Destination[],
  deadRuns: readonly string[],
  context: Context,
): Promise<void> {
  const { store } = context;
  const inAnyRecord = new Set<string>();
  for (const destination of destinations) {
    const recorded = new Set((await destination.readRecord(context)).builds.map(({ run }) => run));
    for (const run of recorded) inAnyRecord.add(run);
    await destination.discard(
      deadRuns.filter((run) => !recorded.has(run)).map((run) => ({ run })),
      context,
    );
  }
  for (const run of deadRuns) {
    if (!inAnyRecord.has(run)) await store.remove(manifestFolder(run));
    await forgetRun(store, run);
  }

  // A late attempt may have written after its run was closed. The report shows that it was.
  const withParts = new Set((await store.list('runs')).flatMap((key) => key.split('/')[1] ?? []));
  const reports = await store.list('reports');
  for (const run of withParts) if (reports.includes(`reports/${run}.json`)) await forgetRun(store, run);
  // The details of failures may quote data, and are of no use once no run is unfinished.
  if (!(await startedRuns(store)).length) await store.remove('faults');
}
