import { z } from 'zod';
import { builtInNames, defaultTaskQueue } from '../../workers/catalogue';
import { whenAborted } from '../../client/follow';
import { serveWhile } from '../../client/serve';
import { temporalService } from '../../client/temporal';
import { ClosedOutput } from '../closed-output';
import { defineCommand } from '../command';

export const temporalOptions = z.object({
  temporalAddress: z.string().optional().meta({
    description: 'default: TEMPORAL_ADDRESS or the Temporal profile, else the embedded server',
    placeholder: 'HOST:PORT',
  }),
  temporalUi: z.url().optional().meta({ description: "that service's UI, for links", placeholder: 'URL' }),
});

export const workerOptions = temporalOptions.extend({
  taskQueue: z
    .string()
    .optional()
    .meta({ description: 'default: centric, or centric-<file name> for a file', placeholder: 'NAME' }),
  threads: z
    .int()
    .min(1)
    .max(256)
    .optional()
    .describe('threads for transforms (default: one a core, up to 4, as --memory allows)'),
});

export const metricsOption = {
  metrics: z
    .string()
    .regex(/^(localhost|[\d.]+|\[[\da-f:]+\]):\d+$/i, 'must be an IP address and a port, such as 0.0.0.0:9464')
    .optional()
    .meta({
      description: 'serve Prometheus metrics at /metrics there, and checks at /health and /live',
      placeholder: 'HOST:PORT',
    }),
};

const serviceOptions = workerOptions.extend({
  ...metricsOption,
  graceSeconds: z.number().min(0).max(86_400).default(25).describe('how long tasks under way may go on after SIGTERM'),
});

export const workerCommand = defineCommand({
  name: 'worker',
  summary: 'Do the work of runs until stopped. Its settings are their defaults, and hold their secrets.',
  operands: { '[pipeline]': 'a document spec or a module (default: all the built-in pipelines)' },
  examples: [
    'centric worker shop.yaml --source postgres://etl:secret@db/shop --search http://localhost:9200',
    'centric worker shop.yaml --store s3://etl/centric --metrics 0.0.0.0:9464 --log-format json',
  ],
  options: serviceOptions,
  pipelines: (operand) => (operand === undefined || builtInNames().includes(operand) ? builtInNames() : [operand]),
  async action({ options, pipelines, settings, context, signal }) {
    const { taskQueue = pipelines.map(defaultTaskQueue)[0] ?? '', graceSeconds } = options;
    const { address } = await context().use(temporalService({ ...options, signal }));
    await serveWhile(
      context(),
      pipelines,
      settings,
      { ...options, taskQueue, lendsDefaults: true, helpsVerify: true },
      async () => {
        context().log.info({ taskQueue, address }, `Working on the task queue ${taskQueue} of Temporal at ${address}.`);
        await whenAborted(signal).catch(() => undefined);
        context().log.info({ graceSeconds }, `Stopping. Tasks under way have ${graceSeconds} s to finish.`);
      },
    );
    // Nobody asked it to stop, so a supervisor must not take this for success.
    if (signal.reason instanceof ClosedOutput) throw signal.reason;
    context().log.info({}, 'Stopped.');
  },
});
