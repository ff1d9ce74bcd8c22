import { CancellationScope, isCancellation, patched, startChild, workflowInfo } from '@temporalio/workflow';
import type { Driver } from '../core/run/driver';
import { titleOf } from '../core/pipeline/plan';
import { work } from './retry-profiles';
import type { Steering } from './steering';

const MAX_LABEL = 80;
const CHILD_DETAILS = 'A share of a run. Steer the parent workflow, not this one.';

/**
 * Lends `use` a driver that does a plan's work with activities and child workflows. After a failure or a cancellation
 * it returns only when all of those have stopped, so that no clean-up or resumed run works beside a late write.
 */
export async function withDriver<T>(steering: Steering, use: (driver: Driver) => Promise<T>): Promise<T> {
  const childIds = new Set<string>();
  const underWay = new Set<Promise<unknown>>();

  async function begin<Result>(start: () => Promise<Result>): Promise<Result> {
    await steering.waitUntilUnpaused();
    const promise = start();
    underWay.add(promise);
    return promise.finally(() => underWay.delete(promise));
  }

  function child(type: string, label: string, staticSummary: string, argument: unknown): Promise<unknown> {
    const readable = `${workflowInfo().workflowId}/${label.slice(0, MAX_LABEL)}`;
    const workflowId = childIds.has(readable) ? `${readable}#${childIds.size}` : readable;
    childIds.add(workflowId);
    const options = {
      workflowId,
      staticSummary,
      staticDetails: CHILD_DETAILS,
      args: [argument],
      workflowTaskTimeout: workflowInfo().taskTimeoutMs,
    };
    return begin(async () => steering.follow(await startChild(type, options)));
  }

  // The summaries leave out the name of the part, since Temporal's UI shows an activity's type before its summary.
  const driver: Driver = {
    source: (site, input) => begin(() => work(site.run, titleOf(site.processor)).source({ site, input })),

    hold: (site) => begin(() => work(site.run, titleOf(site.processor)).hold({ site })),

    perform(part, site, partition, total) {
      const which = part === 'finish' ? '' : ` · partition ${partition + 1} of ${total}`;
      return begin(() => work(site.run, titleOf(site.processor) + which)[part]({ site, partition }));
    },

    branch(job, name) {
      const label = job.branches.at(-1)?.label ?? name;
      return child('runBranch', label, `${name} ${label.slice(0, MAX_LABEL)}`, job);
    },

    batch(batch) {
      const { site, from, to, total } = batch;
      const summary = `${titleOf(site.processor)} · partitions ${from + 1} to ${to} of ${total}`;
      return child('runBatch', `${site.processor.id}-${from + 1}-${to}`, summary, batch) as Promise<number>;
    },

    approval: (question) => steering.approval(question),
    progress: (key, progress) => steering.report(key, progress),
  };

  const scope = new CancellationScope();
  try {
    return await scope.run(() => use(driver));
  } catch (error) {
    const cancelled = isCancellation(error) || CancellationScope.current().consideredCancelled;
    if (!cancelled && !patched('stop-siblings-on-failure')) throw error;
    scope.cancel();
    await Promise.allSettled(underWay);
    throw error;
  }
}
