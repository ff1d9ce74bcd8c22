import { activityInfo, cancellationSignal, getClient } from '@temporalio/activity';
import { noteOwnCode } from '../runtime/own-code';
import { storeId } from '../runtime/store/identity';
import { closeRun } from '../report/stored';
import { DamagedPart } from '../runtime/store/ledger';
import { noteStart } from '../runtime/store/started-runs';
import type { Activities, RunSummary } from '../core/run/activities';
import { performHold, performPart, performSource, type LaterPart, type Performer } from '../core/run/perform';
import { titleOf, type Run, type Site } from '../core/pipeline/plan';
import { preflight } from '../core/run/preflight';
import { conceal } from '../core/settings/secrets';
import { checkSettings, pickSettings } from '../core/settings/settings';
import type { SyncActivities } from '../core/sync/protocol';
import type { ActivityDependencies } from './dependencies';
import { checkCode, checkStore } from './worker-checks';
import { cleanUp, freshRun, resumeRun, settingsFor, startOver } from './planning';
import { supervise } from './supervised';

/** Only `prune` uses the namespace's id, and it can do without, so an error is ignored. */
async function readNamespaceId(): Promise<string | undefined> {
  try {
    const { workflowService, options } = getClient();
    return (await workflowService.describeNamespace({ namespace: options.namespace })).namespaceInfo?.id ?? undefined;
  } catch {
    return undefined;
  }
}

const placeOf = ({ branches, processor }: Site): string =>
  [...branches.map(({ label }) => label), titleOf(processor)].join(' ');

export function createActivities(dependencies: ActivityDependencies): Activities & SyncActivities {
  const { context, settings: own, defaults, pipeline: find, transform } = dependencies;
  // The sync's activities are imported on first use, so that a worker that makes only releases never loads them.
  const sync = async (): Promise<SyncActivities> => (await import('./sync')).syncActivities(dependencies);

  async function createPerformer({ run, processor }: Site): Promise<Performer> {
    await checkStore(run.store, context);
    const pipeline = await find(run.pipeline);
    checkCode(run.code, run.pipeline, pipeline);
    await noteOwnCode(context, run);
    const settings = settingsFor(pipeline.processors.get(processor.id), run, own);
    return { pipeline, context, settings, signal: cancellationSignal() };
  }

  /** The release is published by now, so a damaged entry may cost the report its figures, but not fail the run. */
  async function close(run: Run): Promise<RunSummary> {
    const { plan, code } = await find(run.pipeline);
    try {
      return await closeRun(context.store, run, code === run.code ? plan : undefined);
    } catch (error) {
      if (!(error instanceof DamagedPart) || (await context.store.read(error.key)) === undefined) throw error;
      context.log.warn({}, `${error.problem} The report lacks its figures.`);
      await context.store.remove(error.key);
      return close(run);
    }
  }

  const later =
    (part: LaterPart): Activities[LaterPart] =>
    ({ site, partition }) =>
      supervise(placeOf(site), context, async () => performPart(part, site, partition, await createPerformer(site)));

  return {
    plan: ({ pipeline: name, settings: given = {}, complete, unnamed, expects = {}, resume, startedAt }) =>
      supervise(name, context, async () => {
        const pipeline = await find(name);
        if (expects.store !== undefined) await checkStore(expects.store, context);
        if (expects.code !== undefined) checkCode(expects.code, name, pipeline);
        const settings = { ...conceal(pickSettings(pipeline, complete ? {} : defaults), pipeline), ...given };
        if (!resume) checkSettings(pipeline, settings);
        const { workflowExecution, taskQueue } = activityInfo();
        const planned = resume
          ? await resumeRun({ ...resume, at: startedAt }, given, { context, pipeline, own })
          : freshRun(name, settings, new Date(startedAt), workflowExecution?.runId ?? '');
        const run = {
          ...planned,
          ...(unnamed && { skipsUnchanged: true }),
          code: pipeline.code,
          store: await context.use(storeId),
        };
        if (!resume) await preflight(pipeline, context, (node) => settingsFor(node, run, own));
        await noteStart(context.store, {
          run,
          workflowId: workflowExecution?.workflowId ?? '',
          taskQueue,
          namespaceId: await readNamespaceId(),
          locator: pipeline.locator,
          at: startedAt,
        });
        return { run, plan: pipeline.plan };
      }),
    source: ({ site, input }) =>
      supervise(placeOf(site), context, async () => performSource(site, input, await createPerformer(site))),
    hold: ({ site }) => supervise(placeOf(site), context, async () => performHold(site, await createPerformer(site))),
    transform: ({ site, partition }) =>
      supervise(placeOf(site), context, async () => transform(site, partition, await createPerformer(site))),
    sink: later('sink'),
    finish: later('finish'),
    startOver: ({ run, from, at }) =>
      supervise('start over', context, async () => {
        await checkStore(run.store, context);
        const pipeline = await find(run.pipeline);
        checkCode(run.code, run.pipeline, pipeline);
        return startOver(run, from, at, { context, pipeline, own });
      }),
    report: ({ run }) =>
      supervise('report', context, async () => {
        await checkStore(run.store, context);
        return close(run);
      }),
    cleanUp: ({ run }) =>
      supervise('clean-up', context, async () => {
        await checkStore(run.store, context);
        await cleanUp(run, { context, pipeline: await find(run.pipeline), own });
      }),
    prepareSync: async (request) => (await sync()).prepareSync(request),
    followChanges: async (request) => (await sync()).followChanges(request),
    inspectSlot: async (request) => (await sync()).inspectSlot(request),
    endSync: async (request) => (await sync()).endSync(request),
  };
}
