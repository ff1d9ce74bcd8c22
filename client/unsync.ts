import { cleanUpRelease } from '../activities/planning';
import type { ChangeLog } from '../connectors/api/change-log';
import { liveSourceOf } from '../connectors/api/live-source';
import { liveConnectorFor } from '../connectors/registry/live-destination';
import type { Context } from '../core/context';
import { UsageError } from '../core/errors';
import type { Settings } from '../core/pipeline/plan';
import { parseSettings } from '../core/settings/settings';
import { syncWorkflowId } from '../core/sync/protocol';
import { sourceOf, sourceSettings } from '../specs/plan/check';
import type { IndexSpec } from '../specs/read/model';
import { inSession, type Sync } from '../sync/session';
import { endSync } from '../sync/setup/end-sync';
import type { LoadedPipeline } from '../workers/catalogue';
import { describeRun } from './find-run';
import { syncOf, type SyncCommand } from './sync';
import { temporalService } from './temporal';

/** Opens a sync's change log without its search engine. A source that keeps no log has no sync. */
async function inChangeLog(sync: Sync, work: (log: ChangeLog) => Promise<boolean>): Promise<boolean> {
  const settings = parseSettings(sourceSettings, sync.settings);
  if (settings.source === undefined) throw new UsageError('--source is missing.', 'Give the address of the database.');
  const stop = new AbortController();
  try {
    const signal = AbortSignal.any([sync.signal, stop.signal]);
    const openSource = liveSourceOf(sourceOf(sync.specs[0] as IndexSpec, settings));
    return openSource ? await work((await openSource(sync.name, signal)).log) : false;
  } finally {
    stop.abort();
  }
}

/** Ends a sync, with or without a worker, and drops what it has in the source. Tells whether there was one. */
export async function unsync(
  context: Context,
  pipeline: LoadedPipeline,
  given: Settings,
  command: SyncCommand,
): Promise<boolean> {
  const own = syncOf(context, pipeline, given, command);
  const { client } = await context.use(temporalService(command));
  const workflowId = syncWorkflowId(own.name);
  const workflow = await describeRun(client, workflowId);
  const wasRunning = workflow?.status.name === 'RUNNING';

  async function terminate(): Promise<void> {
    if (wasRunning) await client.workflow.getHandle(workflowId).terminate('centric unsync');
  }
  async function undoSetup(log: ChangeLog): Promise<void> {
    for (const warning of await log.drop(undefined, { wholly: true })) context.log.warn({}, warning);
  }

  if (liveConnectorFor(own.settings)) {
    return inSession(own, async (session) => {
      await terminate();
      await cleanUpRelease(session.checkpointer.record?.release, { context, pipeline, own: own.settings });
      const existed = await endSync(session);
      await undoSetup(session.changeLog);
      return existed || wasRunning;
    });
  }
  // The source must be able to drop its backlog even if the search engine is gone.
  return inChangeLog(own, async (log) => {
    const backlog = await log.backlog(Infinity);
    // Such a sync would only restart the log, and rebuild.
    if (backlog?.isRead && !workflow) {
      throw new UsageError(
        `The sync ${own.name} is reading its ${log.noun}, but runs on another Temporal service, where this command cannot end it.`,
        'Give the --temporal-address or --home that it was started with, or stop it first.',
      );
    }
    await terminate();
    await undoSetup(log);
    return backlog !== undefined || wasRunning;
  });
}
