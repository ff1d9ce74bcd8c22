import { join } from 'node:path';
import { Worker, type NativeConnection } from '@temporalio/worker';
import { createActivities } from '../activities';
import { ownCode } from '../runtime/own-code';
import type { Context } from '../core/context';
import { UsageError } from '../core/errors';
import { performPart } from '../core/run/perform';
import type { Settings } from '../core/pipeline/plan';
import { verificationName } from '../core/run/verification';
import { builtInNames, loadPipeline, loadVerification, type LoadedPipeline } from './catalogue';
import { observeTasks } from './observe';
import { runOnThread, startThreads, threadCount } from './transform-pool';
import { warmUp } from './warm-up';

export interface WorkerAssembly {
  readonly connection: NativeConnection;
  readonly namespace: string;
  readonly taskQueue: string;
  readonly context: Context;
  readonly pipelines: readonly LoadedPipeline[];
  readonly settings: Settings;
  /** Whether `settings` are defaults for the runs that this worker serves. Otherwise they only supply secrets. */
  readonly lendsDefaults?: boolean;
  readonly threads?: number;
  /** How long running tasks may go on once the worker stops. By default they get no time. */
  readonly graceSeconds?: number;
  /** Leaves the queue's workflows to other workers, which spares this one a thread and its memory. */
  readonly activitiesOnly?: boolean;
}

export const WORKFLOW_BUNDLE = join(__dirname, '..', 'workflow-bundle.js');

export async function createWorker(assembly: WorkerAssembly): Promise<Worker> {
  const { connection, namespace, taskQueue, context, pipelines, settings } = assembly;
  const threads = threadCount(context, assembly.threads);
  const pool = await startThreads(context, pipelines, threads);

  // Hash centric's own code now, because later the files on disk may no longer be the ones that were loaded.
  await context.use(ownCode);

  async function find(name: string): Promise<LoadedPipeline> {
    const pipeline = pipelines.find((candidate) => candidate.name === name);
    if (pipeline) return pipeline;
    const verified = pipelines.find((candidate) => candidate.specs && verificationName(candidate.name) === name);
    if (verified) return context.use({ key: `pipeline ${name}`, open: () => loadVerification(verified) });
    // The built-in pipelines share a queue, so the worker of one run gets tasks of the others.
    if (pipelines.some(({ builtIn }) => builtIn) && builtInNames().includes(name))
      return context.use({ key: `pipeline ${name}`, open: () => loadPipeline(name) });
    throw new UsageError(
      `The worker on the task queue ${taskQueue} has no pipeline "${name}".`,
      `It has ${pipelines.map((known) => known.name).join(', ')}; "centric worker FILE" serves your own.`,
    );
  }

  const activities = createActivities({
    context,
    settings,
    defaults: assembly.lendsDefaults ? settings : {},
    pipeline: find,
    async transform(site, partition, performer) {
      const { locator } = await find(site.run.pipeline);
      if (!pool || locator === undefined) return performPart('transform', site, partition, performer);
      return runOnThread(pool, { locator, site, partition, settings: performer.settings }, performer.signal);
    },
  });

  // The SDK starts a thread for workflows, and this thread would idle until that has loaded, so it loads drivers.
  const useTheWait = (): void => void warmUp(context, settings);
  process.once('worker', useTheWait);
  return Worker.create({
    connection,
    namespace,
    taskQueue,
    activities,
    interceptors: { activity: [observeTasks(context.log, assembly.lendsDefaults ?? false)] },
    shutdownGraceTime: Math.round((assembly.graceSeconds ?? 0) * 1000),
    workflowBundle: assembly.activitiesOnly ? undefined : { codePath: WORKFLOW_BUNDLE },
    maxConcurrentActivityTaskExecutions: threads * 12,
    // Temporal may hand a task to each open poll of a frozen worker, and that attempt is lost. So keep few open.
    maxConcurrentActivityTaskPolls: 3,
    maxCachedWorkflows: 50,
    // An activity learns of a cancelled or failed run only from a heartbeat's reply.
    maxHeartbeatThrottleInterval: '2 seconds',
    // How long a run waits for a worker that was killed, before another one takes it over.
    stickyQueueScheduleToStartTimeout: '3 seconds',
  }).finally(() => process.off('worker', useTheWait));
}
