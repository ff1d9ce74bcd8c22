import { activityInfo, cancellationSignal, heartbeat } from '@temporalio/activity';
import type { Activities } from '../core/activities';
import type { Compiled } from '../core/compile';
import type { Context } from '../core/context';
import { TransientError } from '../core/errors';
import { performPart, performSource, type LaterPart, type Performer } from '../core/perform';
import type { Run, Settings, Site } from '../core/plan';
import { newRun } from '../core/run';
import { conceal, reveal } from '../core/secrets';
import { checkSettings, pickSettings } from '../core/settings';
import { storeId } from '../connectors/store/identity';
import { closeRun } from '../connectors/store/report';
import { toFailure } from './failures';

export interface ActivityDependencies {
  readonly context: Context;
  /** The worker's own settings, which are the only source of secrets. */
  readonly settings: Settings;
  /** What a run gets where its request is silent. */
  readonly defaults: Settings;
  readonly pipeline: (name: string) => Compiled;
  /** Runs a transform, normally on another thread, so that this one is free to heartbeat. */
  readonly transform: (site: Site, partition: number, performer: Performer) => Promise<void>;
}

const placeOf = ({ branches, processor }: Site): string =>
  [...branches.map(({ label }) => label), processor.name].join(' ');

export function createActivities({
  context,
  settings: own,
  defaults,
  pipeline: find,
  transform,
}: ActivityDependencies): Activities {
  async function supervised<T>(where: string, work: () => Promise<T>): Promise<T> {
    const pulse = setInterval(heartbeat, Math.min((activityInfo().heartbeatTimeoutMs ?? Infinity) / 4, 1000));
    try {
      return await work();
    } catch (error) {
      throw await toFailure(error, where, context);
    } finally {
      clearInterval(pulse);
    }
  }

  async function checkStore(run: Run): Promise<void> {
    if (run.store === (await context.use(storeId))) return;
    throw new TransientError(
      `This worker's store, ${context.store.locate('')}, is not the one that the run started with.`,
      'Give all the workers of a task queue one store, or each its own --task-queue.',
    );
  }

  async function performerFor({ run }: Site): Promise<Performer> {
    await checkStore(run);
    const pipeline = find(run.pipeline);
    return { pipeline, context, settings: reveal(run.settings, own), signal: cancellationSignal() };
  }

  const later =
    (part: LaterPart): Activities[LaterPart] =>
    ({ site, partition }) =>
      supervised(placeOf(site), async () => performPart(part, site, partition, await performerFor(site)));

  return {
    plan: ({ pipeline: name, settings: given = {}, complete, startedAt }) =>
      supervised(name, async () => {
        const pipeline = find(name);
        const settings = { ...conceal(pickSettings(pipeline, complete ? {} : defaults), pipeline), ...given };
        checkSettings(pipeline, settings);
        const run = { ...newRun(name, settings, new Date(startedAt)), store: await context.use(storeId) };
        return { run, plan: pipeline.plan };
      }),
    source: ({ site, input }) =>
      supervised(placeOf(site), async () => performSource(site, input, await performerFor(site))),
    transform: ({ site, partition }) =>
      supervised(placeOf(site), async () => transform(site, partition, await performerFor(site))),
    sink: later('sink'),
    finish: later('finish'),
    report: ({ run }) =>
      supervised('report', async () => {
        await checkStore(run);
        return closeRun(context.store, run);
      }),
  };
}
