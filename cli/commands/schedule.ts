import type { ScheduleHandle } from '@temporalio/client';
import { z } from 'zod';
import type { RunRequest } from '../../core/run/activities';
import { messageOf, UsageError } from '../../core/errors';
import { counted } from '../../core/text/format';
import { conceal } from '../../core/settings/secrets';
import { settingsOf } from '../../core/settings/settings';
import { defaultTaskQueue } from '../../workers/catalogue';
import { temporalService } from '../../client/temporal';
import { defineCommand, type CommandDefinition } from '../command';
import { jsonOption, print, table } from '../output';
import { temporalOptions, workerOptions } from './worker';

const UNIT_SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };
const millisecondsOf = (every: string): number => parseInt(every) * (UNIT_SECONDS[every.slice(-1)] ?? 0) * 1000;

/** A schedule limits --keep, since each run that finds a change leaves an index, and nobody is watching. */
const DEFAULT_KEEP = 2;

/** A new schedule gets a bound. One that is changed stays with its own, or with none. */
async function keepOf(schedule: ScheduleHandle): Promise<unknown> {
  try {
    const [request] = ((await schedule.describe()).action.args ?? []) as (RunRequest | undefined)[];
    return request?.settings?.keep;
  } catch (error) {
    if ((error as Error).name === 'ScheduleNotFoundError') return DEFAULT_KEEP;
    throw error;
  }
}

const scheduleCommand = defineCommand({
  name: 'schedule',
  summary: 'Run a pipeline regularly, on a Temporal Schedule. Without a pipeline, list the schedules.',
  operands: { '[pipeline]': 'as for "centric run"' },
  examples: [
    'centric schedule shop.yaml --every 15m --source postgres://db/shop --search http://search:9200 --keep 2',
    'centric schedule shop.yaml --cron "0 3 * * *"',
    'centric schedule',
  ],
  options: workerOptions.omit({ threads: true }).extend({
    every: z
      .string()
      .regex(/^[1-9]\d*[smhd]$/, 'must be like 30s, 15m, 6h or 1d')
      .optional()
      .meta({ description: 'such as 15m, 6h or 1d', placeholder: 'INTERVAL' }),
    cron: z.string().optional().meta({ description: 'such as "0 3 * * *", in UTC', placeholder: 'EXPRESSION' }),
    name: z.string().optional().meta({
      description: "default: the pipeline's; an existing schedule of this name is changed",
      placeholder: 'NAME',
    }),
    ...jsonOption,
  }),
  pipelines: (operand) => (operand === undefined ? [] : [operand]),
  async action({ options, pipelines: [pipeline], settings, context, signal }) {
    const { every, cron } = options;
    if (pipeline && (every === undefined) === (cron === undefined))
      throw new UsageError('A schedule needs a time.', 'Give either --every or --cron.');
    if (settings.release !== undefined)
      throw new UsageError('Each scheduled run is a release of its own.', 'Leave out --release.');
    const { client } = await context().use(temporalService({ ...options, signal }));
    if (!pipeline) {
      const rows: { name: string; when: string; next: string }[] = [];
      for await (const { scheduleId: name, action, state, info } of client.schedule.list()) {
        if (action?.workflowType === 'runPipeline')
          rows.push({
            name,
            when: state.note ?? '',
            next: state.paused ? 'paused' : (info.nextActionTimes[0]?.toISOString() ?? ''),
          });
      }
      print(
        options.json
          ? JSON.stringify(rows)
          : rows.length
            ? table([['NAME', 'WHEN', 'NEXT'], ...rows.map(Object.values<string>)])
            : 'There are no schedules.',
      );
      return;
    }

    const { name = pipeline.name, taskQueue = defaultTaskQueue(pipeline) } = options;
    const keep =
      'keep' in settingsOf(pipeline) ? (settings.keep ?? (await keepOf(client.schedule.getHandle(name)))) : undefined;
    const request: RunRequest = { pipeline: pipeline.name, settings: { ...conceal(settings, pipeline), keep } };
    const schedule = {
      spec: every === undefined ? { cronExpressions: [cron ?? ''] } : { intervals: [{ every: millisecondsOf(every) }] },
      action: {
        type: 'startWorkflow' as const,
        workflowType: 'runPipeline',
        workflowId: name,
        taskQueue,
        args: [request],
        staticSummary: `${pipeline.name}, scheduled`,
      },
      // A run that outlasts its interval is not joined by another, and a long outage is followed by one run, not many.
      policies: { overlap: 'BUFFER_ONE' as const, catchupWindow: 60_000 },
      state: { note: every === undefined ? cron : `every ${every}` },
    };
    await client.schedule.create({ scheduleId: name, ...schedule }).catch((error: unknown) => {
      if ((error as Error).name === 'ScheduleAlreadyRunning')
        return client.schedule
          .getHandle(name)
          .update(({ state }) => ({ ...schedule, state: { ...state, ...schedule.state } }));
      if (cron === undefined) throw error;
      throw new UsageError(
        `Temporal refused the schedule (${messageOf((error as Error).cause ?? error)}).`,
        'Check --cron.',
      );
    });
    print(`${name} is scheduled. Its runs need "centric worker" on the task queue ${taskQueue}, with the secrets.`);
    if (typeof keep === 'number' && settings.keep === undefined)
      print(`Each run deletes all but ${counted(keep, 'earlier release')}. --keep changes that.`);
    if ((await client.schedule.getHandle(name).describe()).state.paused)
      print(`It stays paused, until: temporal schedule toggle --schedule-id ${name} --unpause`);
  },
});

const unscheduleCommand = defineCommand({
  name: 'unschedule',
  summary: 'Delete a schedule. A run that is under way goes on.',
  operands: { '<name>': 'as "centric schedule" lists it' },
  examples: ['centric unschedule shop'],
  options: temporalOptions,
  async action({ operands: [name = ''], options, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    await client.schedule
      .getHandle(name)
      .delete()
      .catch((error: unknown) => {
        throw (error as Error).name === 'ScheduleNotFoundError'
          ? new UsageError(`No schedule is called ${name}.`, '"centric schedule" lists them.')
          : error;
      });
    print(`${name} is no longer scheduled.`);
  },
});

export const scheduleCommands: readonly CommandDefinition[] = [scheduleCommand, unscheduleCommand];
