import { byKey } from '../../core/collections';
import type { Store } from '../../core/context';
import { runFolder, type Run } from '../../core/pipeline/plan';
import { isVerification } from '../../core/run/verification';
import { TerminalError } from '../../core/errors';

/** A run that has been planned, and has neither finished nor been cleaned up. It outlasts Temporal's history. */
export interface StartedRun {
  readonly run: Run;
  readonly workflowId: string;
  readonly taskQueue: string;
  /** Temporal's id for the namespace. Unlike a name or an address, it is unique to one Temporal service. */
  readonly namespaceId?: string;
  /** The name or path by which the pipeline is loaded. */
  readonly locator?: string;
  /** When the run was planned, or last resumed. */
  readonly at: string;
}

const STARTED = 'started';
const STAGED = 'staged';
/** Verifications are noted apart, so that nothing takes one for an unfinished release. */
const VERIFYING = 'verifying';

async function note(store: Store, folder: string, started: StartedRun): Promise<void> {
  await store.create(`${folder}/${started.run.id}/${started.at.replace(/\W/g, '')}.json`, JSON.stringify(started));
}

export const noteStart = (store: Store, started: StartedRun): Promise<void> =>
  note(store, isVerification(started.run.pipeline) ? VERIFYING : STARTED, started);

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

async function readNotes(store: Store, folder: string): Promise<StartedRun[]> {
  const latest = new Map<string, StartedRun>();
  for (const key of await store.list(folder)) {
    const text = await store.read(key);
    const started = text === undefined ? undefined : parse(text, store.locate(key));
    if (started) latest.set(started.run.id, started);
  }
  return [...latest.values()].sort(byKey(({ at }) => at));
}

/** Lists the unfinished runs, oldest first. */
export const listStartedRuns = (store: Store): Promise<StartedRun[]> => readNotes(store, STARTED);

export const listStartedVerifications = (store: Store): Promise<StartedRun[]> => readNotes(store, VERIFYING);

/** Keeps a run's note beyond its end, for `centric publish` to find its pipeline and settings. */
export async function noteStaged(store: Store, id: string): Promise<void> {
  for (const started of await readNotes(store, `${STARTED}/${id}`)) await note(store, STAGED, started);
}

export const stagedRuns = (store: Store): Promise<StartedRun[]> => readNotes(store, STAGED);

export const forgetStaged = (store: Store, id: string): Promise<void> => store.remove(`${STAGED}/${id}`);

/** Removes a run's parts. Its report and manifests stay. */
export async function forgetRun(store: Store, id: string): Promise<void> {
  await store.remove(runFolder({ id }));
  await store.remove(`${STARTED}/${id}`);
  await store.remove(`${VERIFYING}/${id}`);
}
