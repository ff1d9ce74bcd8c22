import type { Context, Task } from '../../core/context';
import type { AnyDestination } from '../destination';
import { updateRecord } from '../history/update-record';
import type { Target } from '../documents';
import { keyOf, stageWithdrawal, type Build, type Builds } from '../history/record';

/** What `publishing({ withdraw })` adds to its parts, so that `centric publish` can ask the source too. */
export interface Withdrawing {
  readonly withdrawn?: (task: Task) => Promise<readonly Target[]>;
}

/** A run's build of a target, before anything is loaded. */
export function emptyBuild({ type, scope }: Target, { pipeline, release, id, startedAt }: Task['run']): Build {
  return { type, scope, pipeline, release, run: id, startedAt, documents: 0, partitions: 0, state: 'staged' };
}

/**
 * Returns the record with these targets taken out of a run's release. A withdrawal is staged for any that readers see.
 */
export async function stageWithdrawals(
  destination: AnyDestination,
  basis: Builds,
  targets: readonly Target[],
  run: Task['run'],
  context: Context,
): Promise<Builds> {
  let builds = basis;
  for (const target of new Map(targets.map((one) => [keyOf(one), one])).values()) {
    const isVisible = (await destination.countLive(target, basis, context)) !== undefined;
    builds = stageWithdrawal(builds, emptyBuild(target, run), isVisible);
  }
  return builds;
}

/** Stages the withdrawal of these targets in each destination, and deletes what the run has loaded for them. */
export async function withdraw(
  destinations: readonly AnyDestination[],
  targets: readonly Target[],
  run: Task['run'],
  context: Context,
): Promise<void> {
  for (const destination of targets.length ? destinations : []) {
    await updateRecord(destination, context, (builds) => stageWithdrawals(destination, builds, targets, run, context));
    await destination.remove(
      targets.map(({ type, scope }) => ({ type, scope, run: run.id })),
      context,
    );
  }
}
