import type { Client, WorkflowHandle } from '@temporalio/client';
import { cleanUp } from '../../activities/planning';
import type { Context } from '../../core/context';
import { SIGNALS } from '../../core/run/control';
import { isVerification } from '../../core/run/verification';
import { TerminalError, UsageError } from '../../core/errors';
import { findRun, findRunning, findPipelineOfRun, RUN_OPERAND } from '../../client/find-run';
import { findSync, readSyncSnapshot } from '../../client/find-sync';
import { whenAborted } from '../../client/follow';
import { serveWhile } from '../../client/serve';
import { temporalService } from '../../client/temporal';
import { cancelVerification } from '../../client/verifications';
import { defineCommand, type CommandDefinition } from '../command';
import { print } from '../output';
import { resumeCommand } from './resume';
import { followingOptions } from './run';
import { statusCommand } from './status';
import { temporalOptions } from './worker';

/** The sync that is meant, if a gate has stopped its rebuild. A rebuild that was given --approve asks as any run does. */
async function findGatedSync(client: Client, context: Context, name: string | undefined): Promise<string | undefined> {
  const sync = await findSync(client, context, name);
  if (sync === undefined) return undefined;
  const { state, release } = (await readSyncSnapshot(client, sync)) ?? {};
  if (!state) throw new TerminalError(`No worker answers for ${sync}.`, 'Start "centric sync", and approve then.');
  if (state.awaitsApproval) return sync;
  if (release !== undefined) return release;
  throw new UsageError(`${sync} is not waiting for an approval.`, '"centric status" says how it stands.');
}

function signalling(name: 'pause' | 'approve', summary: string, told: string): CommandDefinition {
  return defineCommand({
    name,
    summary,
    operands: RUN_OPERAND,
    examples: [`centric ${name}`, `centric ${name} 20240304t101500`],
    options: temporalOptions,
    async action({ operands: [run], options, context, signal }) {
      const { client } = await context().use(temporalService({ ...options, signal }));
      const sync = await (name === 'pause' ? findSync : findGatedSync)(client, context(), run);
      const handle = sync ? client.workflow.getHandle(sync) : await findRunning(client, context().store, run);
      await handle.signal(SIGNALS[name]);
      print(`${handle.workflowId} ${told}`);
    },
  });
}

async function hasBegun(handle: WorkflowHandle): Promise<boolean> {
  return (await handle.fetchHistory()).events?.some((event) => event.activityTaskScheduledEventAttributes) ?? false;
}

/** The sync's worker has the source drop its backlog. The set-up stays, so that the same command can start it anew. */
async function cancelSync(client: Client, workflowId: string, signal: AbortSignal): Promise<void> {
  const withoutWorker = '"centric unsync SPEC" ends it, and lets the database drop the log that it keeps.';
  if (!(await readSyncSnapshot(client, workflowId))?.state)
    throw new TerminalError(`No worker answers for ${workflowId}.`, withoutWorker);
  const handle = client.workflow.getHandle(workflowId);
  await handle.cancel();
  await Promise.race([handle.result().catch(() => undefined), whenAborted(signal)]);
  if ((await handle.describe()).status.name !== 'CANCELLED')
    throw new TerminalError(`${workflowId} has stopped, but the database still keeps a log for it.`, withoutWorker);
  print(`${workflowId} is cancelled, and the database keeps no more log for it. The indices stay as they are.`);
}

const cancelCommand = defineCommand({
  name: 'cancel',
  summary: 'Stop a run for good, or give up a failed one, and remove all that it has not published.',
  operands: RUN_OPERAND,
  examples: ['centric cancel', 'centric cancel 20240304t101500 --search https://etl:secret@search:9200'],
  options: followingOptions.omit({ taskQueue: true, json: true }),
  pipelines: findPipelineOfRun,
  async action({ operands: [name], options, pipelines: [pipeline], settings, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    if (name !== undefined && isVerification(name)) {
      await cancelVerification(client, context().store, name);
      print(`${name} is cancelled.`);
      return;
    }
    const sync = await findSync(client, context(), name);
    if (sync) return cancelSync(client, sync, signal);
    const { workflowId, started, running: handle } = await findRun(client, context().store, name);
    // A run that no worker has ever seen has nothing to clean up, and may never get one to hear a cancellation.
    if (handle && !started && !(await hasBegun(handle))) await handle.terminate('Cancelled before it began');
    else if (handle) {
      await handle.cancel();
      const ended = (): Promise<unknown> => Promise.race([handle.result().catch(() => undefined), whenAborted(signal)]);
      // The clean-up is an activity, and the run's own worker may be gone.
      if (started && pipeline && options.worker)
        await serveWhile(context(), [pipeline], settings, { ...options, taskQueue: started.taskQueue }, ended);
      else await ended();
      const { status } = await handle.describe();
      if (status.name === 'COMPLETED')
        throw new TerminalError(
          `${workflowId} finished before it could be cancelled.`,
          '"centric rollback" undoes its release.',
        );
      if (status.name !== 'CANCELLED')
        throw new TerminalError(
          `${workflowId} has stopped, but its clean-up failed.`,
          'Run "centric cancel" again to see why.',
        );
    } else if (started && pipeline) await cleanUp(started.run, { context: context(), pipeline, own: settings });
    else
      throw new UsageError(
        `The pipeline of ${workflowId} was given to run() as an object.`,
        '"centric prune" removes what it left.',
      );
    print(
      `${name !== undefined && name === started?.run.id ? name : workflowId} is cancelled, and what it had not published is removed.`,
    );
  },
});

export const controlCommands: readonly CommandDefinition[] = [
  statusCommand,
  signalling(
    'pause',
    'Let a run or a sync finish what is under way, and start nothing new.',
    'pauses. "centric resume" goes on.',
  ),
  resumeCommand,
  cancelCommand,
  signalling(
    'approve',
    "Let a run that was started with --approve publish, or a sync's rebuild pass the gates.",
    'may publish. If no worker is running, "centric resume" brings one to a run, and "centric sync" to a sync.',
  ),
];
