import { byKey } from '../../core/collections';
import type { Store } from '../../core/context';
import { runFolder, type Run } from '../../core/plan';
import { TerminalError } from '../../core/errors';

/** A run that has been planned, and has neither finished nor been cleaned up. It outlasts Temporal's history. */
export interface StartedRun {
  readonly run: Run;
  readonly workflowId: string;
  readonly taskQueue: string;
  /** What the pipeline is loaded by. */
  readonly locator?: string;
  /** When it was planned, or last resumed. */
  readonly at: string;
}

const FOLDER = 'started';

export async function noteStart(store: Store, started: StartedRun): Promise<void> {
  await store.create(`${FOLDER}/${started.run.id}/${started.at.replace(/\W/g, '')}.json`, JSON.stringify(started));
}

function parse(text: string, place: string): StartedRun {
  try {
    return JSON.parse(text) as StartedRun;
  } catch {
    throw new TerminalError(
      `The note of an unfinished run is damaged: ${place}.`,
      'Delete it, and start that run anew.',
    );
  }
}

/** Oldest first. */
export async function startedRuns(store: Store): Promise<StartedRun[]> {
  const latest = new Map<string, StartedRun>();
  for (const key of await store.list(FOLDER)) {
    const text = await store.read(key);
    const started = text === undefined ? undefined : parse(text, store.locate(key));
    if (started) latest.set(started.run.id, started);
  }
  return [...latest.values()].sort(byKey(({ at }) => at));
}

/** Removes a run's parts. Its report and manifests stay. */
export async function forgetRun(store: Store, id: string): Promise<void> {
  await store.remove(runFolder({ id }));
  await store.remove(`${FOLDER}/${id}`);
}
