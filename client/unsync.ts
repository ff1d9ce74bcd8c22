import { cleanUpRelease } from '../activities/planning';
import type { Context } from '../core/context';
import type { Settings } from '../core/plan';
import { syncWorkflowId } from '../core/sync';
import { endSync } from '../specs/live/prepare';
import { dropLog, inSession } from '../specs/live/session';
import type { LoadedPipeline } from '../workers/catalogue';
import { describeRun } from './find-run';
import { syncOf, type SyncCommand } from './sync';
import { temporalService } from './temporal';

/** Ends a sync, with or without a worker, and drops what it has in the source. Tells whether there was one. */
export async function unsync(
  context: Context,
  pipeline: LoadedPipeline,
  given: Settings,
  command: SyncCommand,
): Promise<boolean> {
  const own = syncOf(context, pipeline, given, command);
  const { client } = await context.use(temporalService(command));
  async function terminate(): Promise<boolean> {
    const workflowId = syncWorkflowId(own.name);
    const isRunning = (await describeRun(client, workflowId))?.status.name === 'RUNNING';
    if (isRunning) await client.workflow.getHandle(workflowId).terminate('centric unsync');
    return isRunning;
  }
  // The slot must be able to go even if the search engine is gone.
  if (own.settings.search === undefined) return dropLog(own, terminate);
  return inSession(own, async (session) => {
    const wasRunning = await terminate();
    await cleanUpRelease(session.file.record?.release, { context, pipeline, own: own.settings });
    return (await endSync(session, { wholly: true })) || wasRunning;
  });
}
