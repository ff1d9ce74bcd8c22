// One activity holds a snapshot and leaves its name in the store. The ranges find it there, on any worker.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Ranges, Table } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import { TerminalError, TransientError } from '../../../core/errors';
import type { HoldTask } from '../../../core/pipeline/parts';
import { siteFolder, type Site } from '../../../core/pipeline/plan';
import { retryAfterGivingWay } from '../../../runtime/give-way';

const SHORTEST_POLL_MILLISECONDS = 20;
const LONGEST_POLL_MILLISECONDS = 500;
const WAIT_MILLISECONDS = 45_000;
/** A snapshot keeps the database from vacuuming, so a paused run must not hold one for days. */
const IDLE_MILLISECONDS = 3_600_000;

const nameKey = (site: Site): string => `${siteFolder(site)}/snapshot`;

/** Waits a small share of the time that has passed, so that a short run is not held up and a long one asks seldom. */
function pause(since: number, signal: AbortSignal): Promise<void> {
  const milliseconds = Math.max(SHORTEST_POLL_MILLISECONDS, (Date.now() - since) / 100);
  return sleep(Math.min(milliseconds, LONGEST_POLL_MILLISECONDS), undefined, { signal });
}

/** Holds a snapshot until all `count` ranges are built. A retry takes no new one, since the finished ranges have read the old one. */
export const holdSnapshot = (task: HoldTask, ranges: Ranges, tables: readonly Table[], count: number): Promise<void> =>
  retryAfterGivingWay(task, () => holdOnce(task, ranges, tables, count));

async function holdOnce(task: HoldTask, ranges: Ranges, tables: readonly Table[], count: number): Promise<void> {
  const { context, site, signal } = task;
  if ((await context.store.read(nameKey(site))) !== undefined) return;
  await ranges.share(task, tables, async (snapshot) => {
    if (!(await context.store.create(nameKey(site), snapshot.name))) return;
    const startedAt = Date.now();
    let [built, builtAt, lookedAt] = [0, startedAt, startedAt];
    while (built < count && Date.now() - builtAt < IDLE_MILLISECONDS) {
      await pause(startedAt, signal);
      const now = await task.transformed();
      if (now > built) [built, builtAt] = [now, Date.now()];
      if (Date.now() - lookedAt < LONGEST_POLL_MILLISECONDS) continue;
      lookedAt = Date.now();
      if (await snapshot.isInTheWay()) return;
    }
  });
}

/** The name of the snapshot that this task's range is to be read in. */
export async function awaitSharedSnapshot({ context, site, signal }: Task): Promise<string> {
  const startedAt = Date.now();
  while (Date.now() - startedAt < WAIT_MILLISECONDS) {
    const name = await context.store.read(nameKey(site));
    if (name !== undefined) return name;
    await pause(startedAt, signal);
  }
  throw new TransientError('No snapshot of the source has been taken yet.', 'The activity "hold" says why.');
}

/** This error makes the run start over with a new snapshot. A user sees it only if that has happened too often. */
export const snapshotEndedError = ({ site }: Pick<Task, 'site'>): TerminalError =>
  new TerminalError(
    'The snapshot that the ranges share keeps ending, or the tables keep being altered.',
    'Check that the address leads to one server, or read in a single transaction with --source-connections 1.',
    { startsOver: site.processor.id },
  );
