import { Ledger } from '../runtime/store/ledger';
import { forgetRun, noteStart, listStartedRuns } from '../runtime/store/started-runs';
import type { RunRequest } from '../core/run/activities';
import type { Compiled } from '../core/pipeline/compile';
import type { Context } from '../core/context';
import { toFault, UsageError } from '../core/errors';
import { processorFolder, type Run, type Settings } from '../core/pipeline/plan';
import type { ProcessorNode } from '../core/pipeline/parts';
import { newRun, releaseAt } from '../core/run/new-run';
import { reveal } from '../core/settings/secrets';
import { checkSettings } from '../core/settings/settings';

export interface Planner {
  readonly context: Context;
  readonly pipeline: Compiled;
  /** The worker's own settings, which are the only source of secrets. */
  readonly own: Settings;
}

const readBy = (node: ProcessorNode, settings: Settings): Settings =>
  Object.fromEntries(
    Object.keys(node.settings.shape).flatMap((name) => (name in settings ? [[name, settings[name]]] : [])),
  );

/** A processor gets only its own settings, so a worker needs only the secrets of the work that is left. */
export function settingsFor(node: ProcessorNode | undefined, run: Run, own: Settings): Settings {
  return node ? reveal(readBy(node, run.settings), own) : {};
}

/** Lists the processors that have an `undo`. That can be told without their secrets. */
function listUndoable(run: Run, { pipeline, context }: Planner): [string, ProcessorNode][] {
  return [...pipeline.processors].filter(([, node]) => {
    try {
      return node.inject(context, readBy(node, run.settings)).undo;
    } catch {
      // The processor stands in a branch that these settings never take.
      return false;
    }
  });
}

async function undo(run: Run, planner: Planner): Promise<void> {
  const { context, own } = planner;
  for (const [id, node] of listUndoable(run, planner)) {
    try {
      await node.inject(context, settingsFor(node, run, own)).undo?.(run, context);
    } catch (error) {
      // A wrong address fails the undo as it failed the run, and must not block the way out.
      if ((await context.store.list(processorFolder(run, id))).length) throw error;
      context.log.warn({}, `${node.name} had loaded nothing, and its place was not checked: ${toFault(error).message}`);
    }
  }
}

export async function cleanUp(run: Run, planner: Planner): Promise<void> {
  await undo(run, planner);
  await forgetRun(planner.context.store, run.id);
}

/** Cleans up the unfinished run of a release, if there is one. */
export async function cleanUpRelease(release: string | undefined, planner: Planner): Promise<void> {
  for (const { run } of await listStartedRuns(planner.context.store))
    if (run.release === release) await cleanUp(run, planner);
}

/** The end of a run's id, which is taken from Temporal's run id of the workflow that first planned it. */
export const runIdSuffix = (workflowRunId: string): string => `-${workflowRunId.slice(-8)}`;

/** Makes a new run. Every attempt at planning one workflow gets the same id, so a retry leaves no second run behind. */
export function freshRun(pipeline: string, settings: Settings, startedAt: Date, workflowRunId: string): Run {
  // The default name includes milliseconds, since a command may name its own release after the same second.
  const release = settings.release ?? releaseAt(startedAt) + startedAt.toISOString().slice(19, 23);
  const run = newRun(pipeline, { ...settings, release }, startedAt);
  return { ...run, id: run.release + runIdSuffix(workflowRunId), skipsUnchanged: settings.release === undefined };
}

/** The position of the first processor whose finished work no longer holds. */
function findFirstStale(earlier: Run, settings: Settings, from: string | undefined, { pipeline }: Planner): number {
  const nodes = [...pipeline.processors.values()];
  if (from !== undefined && !nodes.some(({ name }) => name === from)) {
    throw new UsageError(
      `The pipeline has no processor "${from}".`,
      `--from takes one of: ${[...new Set(nodes.map(({ name }) => name))].join(', ')}.`,
    );
  }
  if (earlier.code !== pipeline.code) return 0;
  const changed = (node: ProcessorNode): boolean =>
    JSON.stringify(readBy(node, earlier.settings)) !== JSON.stringify(readBy(node, settings));
  const position = nodes.findIndex((node) => node.name === from || changed(node));
  return position < 0 ? nodes.length : position;
}

/** Undoes what the processors from position `first` on have loaded. Returns the ids of those that must work again. */
async function undoFrom(run: Run, first: number, planner: Planner): Promise<string[]> {
  const ids = [...planner.pipeline.processors.keys()];
  const loading = listUndoable(run, planner).map(([id]) => ids.indexOf(id));
  if (loading.every((position) => position < first)) return ids.slice(first);
  await undo(run, planner);
  // An undo removes everything that the run has loaded, so every processor that loads has to start over.
  return ids.slice(Math.min(first, ...loading));
}

const countRedone = ({ redone }: Run, ids: readonly string[]): Run['redone'] => ({
  ...redone,
  ...Object.fromEntries(ids.map((id) => [id, (redone?.[id] ?? 0) + 1])),
});

/**
 * Prepares a run to go on. Work that was done by other code or under other settings is done again, with all after it.
 */
export async function resumeRun(
  { runId, from, at }: NonNullable<RunRequest['resume']> & { readonly at: string },
  given: Settings,
  planner: Planner,
): Promise<Run> {
  const { context, pipeline } = planner;
  const started = (await listStartedRuns(context.store)).find(({ run }) => run.id === runId);
  if (!started)
    throw new UsageError(
      `The store has no unfinished run ${runId}.`,
      '"centric status" lists those that can be resumed.',
    );
  const earlier = started.run;
  // An earlier attempt at this activity has already prepared the run.
  if (started.at === at) return earlier;
  const settings = { ...earlier.settings, ...given, release: earlier.release };
  checkSettings(pipeline, settings);

  const stale = await undoFrom(earlier, findFirstStale(earlier, settings, from, planner), planner);
  for (const id of stale) await context.store.remove(processorFolder(earlier, id));
  const run = newRun(earlier.pipeline, settings, new Date(earlier.startedAt));
  return { ...run, id: earlier.id, skipsUnchanged: earlier.skipsUnchanged, redone: countRedone(earlier, stale) };
}

/**
 * Prepares a run so that the processor with the id `from`, and all after it, work again. Unlike a resume it leaves
 * their files in the store, so that they can take over what is still valid.
 */
export async function startOver(earlier: Run, from: string, at: string, planner: Planner): Promise<Run> {
  const { store } = planner.context;
  const stale = await undoFrom(earlier, [...planner.pipeline.processors.keys()].indexOf(from), planner);
  for (const id of stale) await new Ledger(store).removeEntriesIn(processorFolder(earlier, id));
  const startedOverAt = { ...earlier.startedOverAt, ...Object.fromEntries(stale.map((id) => [id, at])) };
  const run = { ...earlier, redone: countRedone(earlier, stale), startedOverAt };
  const started = (await listStartedRuns(store)).find((other) => other.run.id === run.id);
  if (started) await noteStart(store, { ...started, run, at });
  return run;
}
