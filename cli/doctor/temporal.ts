import type { Context } from '../../core/context';
import { temporalService, type TemporalOptions } from '../../client/temporal';
import { findOnPath } from '../../dev/servers/tools';
import { isPolled } from '../progress/pollers';
import { fail, ok, type Finding } from '../../connectors/api/finding';

/** Checks the Temporal service that is named. The embedded server is not started, since it would leave state behind. */
export async function* checkTemporal(
  options: TemporalOptions,
  taskQueue: string,
  context: Context,
): AsyncIterable<Finding> {
  const { loadClientConnectConfig } = await import('@temporalio/envconfig');
  if (!(options.temporalAddress ?? loadClientConnectConfig().connectionOptions.address)) {
    const binary = (await findOnPath('temporal', process.env)) ?? 'the cache, downloading it the first time';
    yield ok(`No service is named, so a run starts the embedded one from ${binary}.`);
    return;
  }
  const service = await context.use(temporalService(options));
  const { client, address, namespace } = service;
  const soon = <T>(call: () => Promise<T>): Promise<T> => client.withDeadline(Date.now() + 5000, call);
  const { serverVersion } = await soon(() => client.workflowService.getSystemInfo({}));
  yield ok(`Temporal ${serverVersion} answers at ${address}.`);
  try {
    await soon(() => client.workflowService.describeNamespace({ namespace }));
    const polled = await soon(() => isPolled(service, taskQueue));
    const workers = polled ? 'a worker polls' : 'a run must bring its own worker: none polls';
    yield ok(`In the namespace ${namespace}, ${workers} the task queue ${taskQueue}.`);
  } catch {
    yield fail(
      `The namespace ${namespace} is missing, or closed to this user.`,
      'Check TEMPORAL_NAMESPACE and the credentials.',
    );
  }
}
