import { ApplicationFailure } from '@temporalio/common';
import type { ActivityInterceptorsFactory } from '@temporalio/worker';
import type { Logger, Traffic } from '../core/context';
import type { Run, Site } from '../core/pipeline/plan';
import { withLogFields } from './logger';

/** What the requests of the activities have in common. */
interface ActivityRequest {
  readonly site?: Site;
  readonly run?: Run;
  readonly pipeline?: string;
  readonly partition?: number;
}

const COUNTERS = {
  rows_read: 'Rows and documents that finished tasks read',
  rows_written: 'Rows and documents that finished tasks wrote',
  task_retries: 'Attempts at a task after its first',
  task_failures: 'Attempts that failed, by the kind of error',
};

/**
 * Counts each task in the metrics, and adds its run, processor and partition to every line that it logs. A worker that
 * `standsAlone` also logs how tasks end, since no command in its process prints the run's result.
 */
export function observeTasks(log: Logger, standsAlone: boolean): ActivityInterceptorsFactory {
  const [finished, failed] = standsAlone ? [log.info, log.error] : [log.debug, log.debug];
  return ({ info, metricMeter }) => ({
    inbound: {
      execute(input, next) {
        const { site, run = site?.run, pipeline = run?.pipeline, partition } = input.args[0] as ActivityRequest;
        const { activityType: part, workflowExecution, attempt } = info;
        const processor = site?.processor.name;
        const where = [workflowExecution?.workflowId, processor, part, partition].filter((word) => word !== undefined);
        const tags = { pipeline: pipeline ?? '', processor: processor ?? part };
        const count = (name: keyof typeof COUNTERS, amount: number, more = {}): void =>
          metricMeter.createCounter(`centric_${name}`, undefined, COUNTERS[name]).add(amount, { ...tags, ...more });

        const fields = { workflowId: workflowExecution?.workflowId, runId: run?.id, processor, part, partition };
        return withLogFields(fields, async () => {
          const startedAt = Date.now();
          count('task_retries', attempt > 1 ? 1 : 0);
          log.debug({}, `Started ${where.join(' ')}.`);
          try {
            const result = await next(input);
            const { read = 0, written = 0 } = (result ?? {}) as Partial<Traffic>;
            count('rows_read', read);
            count('rows_written', written);
            finished({ read, written, seconds: (Date.now() - startedAt) / 1000 }, `Finished ${where.join(' ')}.`);
            return result;
          } catch (error) {
            if (error instanceof ApplicationFailure) {
              count('task_failures', 1, { kind: error.type ?? 'unexpected' });
              // The activity has made its message safe to log, and has itself logged a failure that is retried.
              if (error.nonRetryable) failed({ kind: error.type }, error.message);
            }
            throw error;
          }
        });
      },
    },
  });
}
