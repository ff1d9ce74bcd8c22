import { z } from 'zod';
import type { RunRequest } from '../../core/run/activities';
import { SIGNALS } from '../../core/run/control';
import { TerminalError, UsageError } from '../../core/errors';
import { conceal } from '../../core/settings/secrets';
import { chooseSettingChanges } from '../../client/changed-settings';
import { describeRun, findRun, findPipelineOfRun, RUN_OPERAND } from '../../client/find-run';
import { findSync } from '../../client/find-sync';
import { readExpectations, follow } from '../../client/follow';
import type { RunHandle } from '../../client/start-run';
import { temporalService } from '../../client/temporal';
import { defineCommand } from '../command';
import { print } from '../output';
import { followingOptions, printResult } from './run';

export const resumeCommand = defineCommand({
  name: 'resume',
  summary:
    'Go on with a run that was paused, interrupted or failed. Give it its secrets again, and as a flag any setting that you mended.',
  operands: RUN_OPERAND,
  examples: ['centric resume', 'centric resume 20240304t101500 --max-rejects 5', 'centric resume --from PROCESSOR'],
  options: followingOptions.omit({ taskQueue: true }).extend({
    from: z
      .string()
      .optional()
      .meta({ description: 'of a failed run: do this processor again, and all after it', placeholder: 'PROCESSOR' }),
  }),
  pipelines: findPipelineOfRun,
  async action({ operands: [name], options, pipelines: [pipeline], settings, flagged, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    const sync = await findSync(client, context(), name);
    if (sync) {
      await client.workflow.getHandle(sync).signal(SIGNALS.resume);
      print(`${sync} goes on. If no worker is running, "centric sync" brings one.`);
      return;
    }
    const { workflowId, started, running } = await findRun(client, context().store, name);
    const latest = await describeRun(client, workflowId);
    if (!running && latest?.status.name === 'RUNNING') {
      throw new UsageError(
        `Another run of the same release is under way as ${workflowId}.`,
        `Wait for it, or stop it with "centric cancel ${workflowId}".`,
      );
    }
    // After Ctrl-C the same command goes on, with the --from that it has already applied.
    if (running && options.from !== undefined && options.from !== latest?.memo?.from)
      throw new UsageError(`${workflowId} is still under way.`, '--from is for a run that has failed.');
    await running?.signal(SIGNALS.resume);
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
    const given = chooseSettingChanges(run, conceal(settings, pipeline), running ? undefined : flagged, context().log);
    const request: RunRequest = {
      pipeline: run.pipeline,
      settings: given,
      complete: true,
      expects: await readExpectations(context(), pipeline, options),
      resume: { runId: run.id, from: options.from },
    };
    const result = await follow(context(), pipeline, settings, { ...options, taskQueue, signal }, async () => {
      const staticSummary = `${run.pipeline}, release ${run.release}, resumed`;
      const handle: RunHandle = running
        ? (running as RunHandle)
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
