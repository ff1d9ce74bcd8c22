import { compile } from '../pipeline/compile';
import type { Context } from '../context';
import type { Driver } from './driver';
import { UsageError } from '../errors';
import { runPlan } from './interpreter';
import { performHold, performPart, performSource, type Performer } from './perform';
import type { Settings, Tree } from '../pipeline/plan';
import type { ProcessorNode } from '../pipeline/parts';
import { preflight } from './preflight';
import { newRun } from './new-run';
import { schedulePartitions } from './schedule-partitions';
import { checkSettings } from '../settings/settings';

/** Runs the same plan as a workflow would, by plain calls: no server, no retries, no threads. */
export async function runInProcess(
  tree: Tree<ProcessorNode>,
  input: unknown,
  context: Context,
  settings: Settings,
  signal?: AbortSignal,
): Promise<unknown> {
  const pipeline = compile(tree);
  checkSettings(pipeline, settings);
  await preflight(pipeline, context, () => settings);
  const stop = new AbortController();
  const stopped = signal ? AbortSignal.any([stop.signal, signal]) : stop.signal;
  // Each task gets a signal of its own, since Node warns of more than ten listeners on one.
  const performer = (): Performer => ({ pipeline, context, settings, signal: AbortSignal.any([stopped]) });
  const started: Promise<unknown>[] = [];

  function track<T>(work: () => Promise<T>): Promise<T> {
    stopped.throwIfAborted();
    const promise = work();
    started.push(promise);
    return promise;
  }

  const driver: Driver = {
    source: (site, value) => track(() => performSource(site, value, performer())),
    hold: (site) => track(() => performHold(site, performer())),
    perform: (part, site, partition) => track(() => performPart(part, site, partition, performer())),
    branch: (job) => runPlan(job, driver),
    batch: (batch) => schedulePartitions(batch, driver).done,
    approval: () =>
      Promise.reject(
        new UsageError('Only a run on Temporal can wait for approval.', 'Use run(), or leave out approve.'),
      ),
    progress: () => undefined,
  };
  try {
    const run = newRun('in-process', settings, new Date());
    return await runPlan({ run, branches: [], plan: pipeline.plan, input }, driver);
  } finally {
    // After a failure, nothing may still be writing when the caller closes the context.
    stop.abort();
    await Promise.allSettled(started);
  }
}
