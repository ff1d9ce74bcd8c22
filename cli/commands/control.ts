import { isDeepStrictEqual } from 'node:util';
import type { WorkflowHandle } from '@temporalio/client';
import { z } from 'zod';
import { cleanUp } from '../../activities/planning';
import type { RunRequest } from '../../core/activities';
import type { Store } from '../../core/context';
import { SIGNALS } from '../../core/control';
import { TerminalError, UsageError } from '../../core/errors';
import { conceal } from '../../core/secrets';
import { flagOf } from '../../core/settings';
import { describeRun, findStarted, isRunning, noSuchRun, RUN_OPERAND, runningId } from '../client/find-run';
import { follow, whenAborted } from '../client/follow';
import { serving } from '../client/serve';
import type { RunHandle } from '../client/start-run';
import { temporalService } from '../client/temporal';
import { defineCommand, type CommandDefinition } from '../command';
import { print } from '../output';
import { followingOptions, printResult } from './run';
import { statusCommand } from './status';
import { temporalOptions } from './worker';

async function pipelineOfRun(name: string | undefined, store: () => Promise<Store>): Promise<string[]> {
  const locator = (await findStarted(await store(), name))?.locator;
  return locator === undefined ? [] : [locator];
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
      const workflowId = await runningId(client, context().store, run);
      await client.workflow.getHandle(workflowId).signal(SIGNALS[name]);
      print(`${workflowId} ${told}`);
    },
  });
}

const resumeCommand = defineCommand({
  name: 'resume',
  summary:
    'Go on with a run that was paused, interrupted or failed. Give it its secrets again, and any setting that you mended.',
  operands: RUN_OPERAND,
  examples: ['centric resume', 'centric resume 20240304t101500 --max-rejects 5', 'centric resume --from download'],
  options: followingOptions.omit({ taskQueue: true }).extend({
    from: z
      .string()
      .optional()
      .meta({ description: 'of a failed run: do this processor again, and all after it', placeholder: 'PROCESSOR' }),
  }),
  pipelines: pipelineOfRun,
  async action({ operands: [name], options, pipelines: [pipeline], settings, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    const started = await findStarted(context().store, name);
    const workflowId = started?.workflowId ?? (await runningId(client, context().store, name));
    const latest = await describeRun(client, workflowId);
    const running = latest?.status.name === 'RUNNING';
    // After Ctrl-C the same command goes on, with the --from that it has already applied.
    if (running && options.from !== undefined && options.from !== latest.memo?.from)
      throw new UsageError(`${workflowId} is still under way.`, '--from is for a run that has failed.');
    if (running) await client.workflow.getHandle(workflowId).signal(SIGNALS.resume);
    if (!started || !pipeline) {
      if (!running)
        throw new TerminalError(
          `The pipeline of ${workflowId} was given to run() as an object.`,
          'Run that program again.',
        );
      print(`${workflowId} goes on.`);
      return;
    }
    const { run, taskQueue } = started;
    const given = conceal(settings, pipeline);
    const changed = Object.keys(given).filter((setting) => !isDeepStrictEqual(given[setting], run.settings[setting]));
    if (running && changed.length)
      context().log.warn(
        {},
        `A run under way keeps its settings, so these are ignored: ${changed.map(flagOf).join(', ')}.`,
      );
    const request: RunRequest = {
      pipeline: run.pipeline,
      settings: given,
      complete: true,
      resume: { runId: run.id, from: options.from },
    };
    const result = await follow(context(), pipeline, settings, { ...options, taskQueue, signal }, async () => {
      const staticSummary = `${run.pipeline}, release ${run.release}, resumed`;
      const handle: RunHandle = running
        ? client.workflow.getHandle(workflowId)
        : await client.workflow.start('runPipeline', {
            workflowId,
            taskQueue,
            args: [request],
            staticSummary,
            memo: { from: options.from },
          });
      return { handle, joined: true };
    });
    printResult(result, options);
  },
});

async function hasBegun(handle: WorkflowHandle): Promise<boolean> {
  return (await handle.fetchHistory()).events?.some((event) => event.activityTaskScheduledEventAttributes) ?? false;
}

const cancelCommand = defineCommand({
  name: 'cancel',
  summary: 'Stop a run for good, or give up a failed one, and remove all that it has not published.',
  operands: RUN_OPERAND,
  examples: ['centric cancel', 'centric cancel 20240304t101500 --search https://etl:secret@search:9200'],
  options: followingOptions.omit({ taskQueue: true, json: true }),
  pipelines: pipelineOfRun,
  async action({ operands: [name], options, pipelines: [pipeline], settings, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    const started = await findStarted(context().store, name);
    const workflowId = started?.workflowId ?? (await runningId(client, context().store, name));
    const handle = client.workflow.getHandle(workflowId);
    // A run that no worker has ever seen has nothing to clean up, and may never get one to hear a cancellation.
    if (!started && !(await hasBegun(handle))) await handle.terminate('Cancelled before it began');
    else if (await isRunning(client, workflowId)) {
      await handle.cancel();
      const ended = (): Promise<unknown> => Promise.race([handle.result().catch(() => undefined), whenAborted(signal)]);
      // The clean-up is an activity, and the run's own worker may be gone.
      if (started && pipeline && options.worker)
        await serving(context(), [pipeline], settings, { ...options, taskQueue: started.taskQueue }, ended);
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
    else throw noSuchRun(name);
    print(`${workflowId} is cancelled, and what it had not published is removed.`);
  },
});

export const controlCommands: readonly CommandDefinition[] = [
  statusCommand,
  signalling(
    'pause',
    'Let a run finish what is under way, and start nothing new.',
    'pauses. "centric resume" goes on.',
  ),
  resumeCommand,
  cancelCommand,
  signalling('approve', 'Let a run that was started with --approve publish.', 'may publish.'),
];
