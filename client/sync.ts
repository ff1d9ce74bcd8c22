import { WorkflowFailedError, type Client } from '@temporalio/client';
import type { Context } from '../core/context';
import { UsageError } from '../core/errors';
import type { Settings } from '../core/pipeline/plan';
import { conceal } from '../core/settings/secrets';
import { checkSettings, settingsOf } from '../core/settings/settings';
import { syncWorkflowId, UPDATE_SIGNAL, type SyncOptions, type SyncRequest } from '../core/sync/protocol';
import { storeId } from '../runtime/store/identity';
import { syncBoard } from '../runtime/sync-board';
import { checkReady } from '../sync/setup/check-ready';
import { inSession, type Sync } from '../sync/session';
import { defaultTaskQueue, type LoadedPipeline } from '../workers/catalogue';
import { describeRun } from './find-run';
import { whenAborted, type FollowOptions } from './follow';
import { explainFailure, awaitOutcome } from './outcome';
import { withAbsolutePaths } from './paths';
import { serveWhile } from './serve';
import { lookUpSyncs } from './served-syncs';
import { linkTo, temporalService } from './temporal';

export interface SyncCommand extends FollowOptions {
  /** Default: that of the spec's first index. */
  readonly name?: string;
  readonly signal: AbortSignal;
}

export function syncOf(
  context: Context,
  pipeline: LoadedPipeline,
  given: Settings,
  { name, signal }: Pick<SyncCommand, 'name' | 'signal'>,
): Sync {
  const { specs, code } = pipeline;
  if (!specs?.[0]) {
    throw new UsageError(
      `${pipeline.name} is not a document spec.`,
      'Name a .yaml or .json spec; "centric schedule" repeats any pipeline.',
    );
  }
  return {
    name: name ?? specs[0].index,
    specs,
    code,
    settings: withAbsolutePaths(given, settingsOf(pipeline)),
    context,
    signal,
  };
}

/** Starts the workflow, or gives the running one this request. */
async function startOrUpdate(
  client: Client,
  request: SyncRequest,
  taskQueue: string,
  memo: Record<string, unknown>,
): Promise<void> {
  const workflowId = syncWorkflowId(request.name);
  const running = await describeRun(client, workflowId);
  if (running?.status.name === 'RUNNING' && running.taskQueue !== taskQueue) {
    throw new UsageError(
      `The sync ${request.name} is under way on the task queue ${running.taskQueue}.`,
      `Add --task-queue ${running.taskQueue} to go on with it, or give this one another --name.`,
    );
  }
  await client.workflow.signalWithStart('runSync', {
    workflowId,
    taskQueue,
    args: [request],
    signal: UPDATE_SIGNAL,
    signalArgs: [request],
    memo,
    staticSummary: `Keeps ${request.indices.join(', ')} current`,
    staticDetails:
      'Its releases are child workflows. Steer it with `centric pause` and `resume`; `centric unsync` ends it.',
  });
}

/** Keeps a spec's indices current until the sync is ended, or `signal` aborts. The same call then goes on. */
export async function sync(
  context: Context,
  pipeline: LoadedPipeline,
  given: Settings,
  options: SyncOptions,
  command: SyncCommand,
): Promise<void> {
  const { worker = true, taskQueue = defaultTaskQueue(pipeline), signal, watch } = command;
  const own = syncOf(context, pipeline, given, command);
  const { name, specs, code, settings } = own;
  // Other workers may fill in what is missing here, and may reach servers that this machine cannot.
  if (worker) {
    await inSession(own, (session) => (checkSettings(pipeline, settings), checkReady(session, options)));
  }
  const indices = specs.map(({ index }) => index);
  const request: SyncRequest = {
    name,
    pipeline: pipeline.name,
    indices,
    code,
    settings: conceal(settings, pipeline),
    complete: worker,
    options,
  };
  const temporal = await context.use(temporalService(command));
  const workflowId = syncWorkflowId(name);
  // Before this process's worker starts, or that would go on under the request of an earlier command.
  await startOrUpdate(temporal.client, request, taskQueue, {
    pipeline: pipeline.name,
    store: await context.use(storeId),
  });
  const board = await context.use(syncBoard);
  board.lookUp = lookUpSyncs(temporal.client, board, { name });
  const link = linkTo(temporal, workflowId);
  context.log.info({ workflowId }, `Syncing as ${workflowId}${link ? `: ${link}` : '.'}`);

  async function see(): Promise<void> {
    const ended = new AbortController();
    const watching = watch?.(temporal, workflowId, ended.signal);
    try {
      await Promise.race([
        awaitOutcome(temporal.client.workflow.getHandle(workflowId), temporal, context.log, ended.signal),
        whenAborted(signal),
      ]);
    } catch (error) {
      const wasEnded =
        error instanceof WorkflowFailedError && /^(Cancelled|Terminated)Failure$/.test(error.cause?.name ?? '');
      if (!signal.aborted && !wasEnded) throw await explainFailure(error, context.store);
    } finally {
      ended.abort();
      await watching;
    }
  }
  await (worker ? serveWhile(context, [pipeline], settings, { ...command, taskQueue, helpsVerify: true }, see) : see());
}
