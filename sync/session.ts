import { setMaxListeners } from 'node:events';
import type { Client } from '@elastic/elasticsearch';
import type { z } from 'zod';
import type { ChangeLog } from '../connectors/api/change-log';
import { connectionOf, searchClient, searchSettings } from '../connectors/elasticsearch/client/client';
import { withSearchErrors } from '../connectors/elasticsearch/client/errors';
import { SyncRecordFile } from '../connectors/elasticsearch/live/checkpoint-index';
import type { Source } from '../connectors/api/source';
import type { Context, Task } from '../core/context';
import { UsageError } from '../core/errors';
import type { Settings } from '../core/pipeline/plan';
import { parseSettings, runSettings } from '../core/settings/settings';
import { maxDrop } from '../releases/publishing/drop';
import { outsideRun } from '../runtime/attempt';
import { sourceOf, sourceSettings, type SpecSourceSettings } from '../specs/plan/check';
import type { IndexSpec } from '../specs/read/model';

const limitSettings = runSettings.pick({ maxRejects: true }).extend({ maxDrop });

/** A sync, as one process knows it. */
export interface Sync {
  readonly name: string;
  readonly specs: readonly IndexSpec[];
  /** A hash of the files that they were read from. */
  readonly code?: string;
  /** With their secrets. */
  readonly settings: Settings;
  readonly context: Context;
  readonly signal: AbortSignal;
}

/** A sync's open connections. */
export interface SyncSession extends Omit<Sync, 'settings'> {
  readonly settings: SpecSourceSettings;
  /** The gates that its rebuilds must pass. */
  readonly limits: z.output<typeof limitSettings>;
  readonly task: Task;
  readonly source: Source;
  readonly log: ChangeLog;
  readonly client: Client;
  readonly url: string;
  readonly file: SyncRecordFile;
  /** Ends the session, which then fails with the reason. */
  readonly stop: AbortController;
}

export async function searchOf({
  settings,
  context,
}: Pick<Sync, 'settings' | 'context'>): Promise<Pick<SyncSession, 'client' | 'url'>> {
  const connection = connectionOf(parseSettings(searchSettings, settings));
  if (!connection) throw new UsageError('--search is missing.', 'Give the address of the search engine.');
  return { client: await context.use(searchClient(connection)), url: connection.url };
}

function sourceFor({ specs }: Sync, settings: SpecSourceSettings): Source & Required<Pick<Source, 'changes'>> {
  if (settings.source === undefined) throw new UsageError('--source is missing.', 'Give the address of the database.');
  if (new Set(specs.map(({ database }) => database?.('one'))).size > 1)
    throw new UsageError('The file names several databases, and a sync follows one.', 'Give each a file of its own.');
  const source = sourceOf(specs[0] as IndexSpec, settings);
  if (source.changes) return { ...source, changes: source.changes };
  throw new UsageError(
    `A sync cannot follow the changes in ${source.dialect.name}.`,
    '"centric schedule" makes a release at an interval, and sends only what has changed.',
  );
}

/** Connects to the source and the search engine for as long as `work` takes. */
export async function inSession<T>(sync: Sync, work: (session: SyncSession) => Promise<T>): Promise<T> {
  const { name, context } = sync;
  const settings = parseSettings(sourceSettings, sync.settings);
  const limits = parseSettings(limitSettings, sync.settings);
  const source = sourceFor(sync, settings);
  const { client, url } = await searchOf(sync);
  const stop = new AbortController();
  const signal = stop.signal;
  setMaxListeners(0, signal);
  const end = (): void => stop.abort(sync.signal.reason);
  sync.signal.throwIfAborted();
  sync.signal.addEventListener('abort', end);
  return withSearchErrors(url, `keep ${name} current`, async () => {
    try {
      const log = await source.changes(name, signal);
      const file = await SyncRecordFile.read(client, name);
      return await outsideRun(
        { context, signal },
        (task) => work({ ...sync, settings, limits, signal, task, source, log, client, url, file, stop }),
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
