// Opens the two ports of a sync: the source's change log, and the live destination.
import { setMaxListeners } from 'node:events';
import type { z } from 'zod';
import type { ChangeLog } from '../connectors/api/change-log';
import type { LiveDestination, StoredIndex } from '../connectors/api/live-destination';
import { liveSourceOf, snapshotRowReader } from '../connectors/api/live-source';
import type { RowReader } from '../connectors/api/row-reader';
import type { Source } from '../connectors/api/source';
import { openLiveDestination } from '../connectors/registry/live-destination';
import type { Context, Task } from '../core/context';
import { UsageError } from '../core/errors';
import type { Settings } from '../core/pipeline/plan';
import { parseSettings, runSettings } from '../core/settings/settings';
import { maxDrop } from '../releases/publishing/drop';
import { outsideRun } from '../runtime/attempt';
import { sourceOf, sourceSettings, type SpecSourceSettings } from '../specs/plan/check';
import type { IndexSpec } from '../specs/read/model';
import { Checkpointer } from './checkpointer';

const limitSettings = runSettings.pick({ maxRejects: true }).extend({ maxDrop });

/** A sync, as one process knows it. */
export interface Sync {
  readonly name: string;
  readonly specs: readonly IndexSpec[];
  /** A hash of the files that the specs were read from. */
  readonly code?: string;
  /** These settings include their secrets. */
  readonly settings: Settings;
  readonly context: Context;
  readonly signal: AbortSignal;
}

/** A sync with its open connections. */
export interface SyncSession extends Omit<Sync, 'settings'> {
  readonly settings: SpecSourceSettings;
  /** The gates that its rebuilds must pass. */
  readonly limits: z.output<typeof limitSettings>;
  readonly task: Task;
  readonly source: Source;
  readonly changeLog: ChangeLog;
  readonly rowReader: RowReader;
  readonly destination: LiveDestination;
  readonly checkpointer: Checkpointer;
  /** Ends the session, which then fails with the reason. */
  readonly stop: AbortController;
}

function chooseSource({ specs }: Sync, settings: SpecSourceSettings): Source {
  if (settings.source === undefined) throw new UsageError('--source is missing.', 'Give the address of the database.');
  if (new Set(specs.map(({ database }) => database?.('one'))).size > 1)
    throw new UsageError('The file names several databases, and a sync follows one.', 'Give each a file of its own.');
  return sourceOf(specs[0] as IndexSpec, settings);
}

/** Connects to the source and the destination for as long as `work` takes. */
export async function inSession<T>(sync: Sync, work: (session: SyncSession) => Promise<T>): Promise<T> {
  const { name, context } = sync;
  const settings = parseSettings(sourceSettings, sync.settings);
  const limits = parseSettings(limitSettings, sync.settings);
  const source = chooseSource(sync, settings);
  const openSource = liveSourceOf(source);
  if (!openSource) {
    throw new UsageError(
      `A sync cannot follow the changes in ${source.dialect.name}.`,
      '"centric schedule" makes a release at an interval, and sends only what has changed.',
    );
  }
  const destination = await openLiveDestination(sync.settings, context);
  const stop = new AbortController();
  const signal = stop.signal;
  setMaxListeners(0, signal);
  const end = (): void => stop.abort(sync.signal.reason);
  sync.signal.throwIfAborted();
  sync.signal.addEventListener('abort', end);
  return destination.explainErrors(`keep ${name} current`, async () => {
    try {
      const { log: changeLog, reader } = await openSource(name, signal);
      const checkpointer = await Checkpointer.read(destination.checkpoints, name);
      const session = { ...sync, settings, limits, signal, source, changeLog, destination, checkpointer, stop };
      return await outsideRun(
        { context, signal },
        (task) => work({ ...session, task, rowReader: reader ?? snapshotRowReader(source, task) }),
        { encoding: settings.encoding, strictFiles: settings.strictFiles },
      );
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      sync.signal.removeEventListener('abort', end);
      stop.abort();
    }
  });
}

/** The index that readers see under a name, if it is the one of the record's release. */
export async function findReleasedIndex(
  { destination, checkpointer }: SyncSession,
  type: string,
): Promise<StoredIndex | undefined> {
  const [index, another] = await destination.findLive(type);
  return index?.release === checkpointer.record?.release && !another ? index : undefined;
}
