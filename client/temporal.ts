import type { Client } from '@temporalio/client';
import type { NativeConnection, NativeConnectionOptions } from '@temporalio/worker';
import type { Resource } from '../core/context';
import { serverLoss } from '../dev/server-loss';
import { joinSharedTemporal } from '../dev/servers/shared-temporal';
import { syncBoard } from '../runtime/sync-board';
import { configurationError, connectionError } from './temporal-errors';

export interface TemporalOptions {
  /** `host:port`. Default: `TEMPORAL_ADDRESS` or the Temporal profile, and without those the embedded server. */
  readonly temporalAddress?: string;
  /** The address of that service's UI, for links. */
  readonly temporalUi?: string;
  /** The `ip:port` at which this process serves Prometheus metrics and a health check. */
  readonly metrics?: string;
  readonly signal?: AbortSignal;
}

export interface TemporalService {
  readonly address: string;
  readonly namespace: string;
  readonly uiUrl: string | undefined;
  readonly connection: NativeConnection;
  readonly client: Client;
}

type Endpoint = Pick<TemporalService, 'address' | 'namespace' | 'uiUrl'> & {
  readonly options?: NativeConnectionOptions;
};

function embeddedTemporal(signal?: AbortSignal): Resource<Endpoint & { stop(): Promise<void> }> {
  return {
    key: 'embedded-temporal',
    async open(context) {
      const loss = await context.use(serverLoss);
      const server = await joinSharedTemporal(context.home, {
        signal,
        say: (line) => context.log.info({}, line),
        onLoss: (error) => loss.abort(error),
      });
      return { address: server.address, uiUrl: server.uiUrl, namespace: 'default', stop: () => server.stop() };
    },
    close: (server) => server.stop(),
  };
}

async function connectAsConfigured({ temporalAddress, temporalUi }: TemporalOptions): Promise<Endpoint | undefined> {
  const { loadClientConnectConfig } = await import('@temporalio/envconfig');
  try {
    const { connectionOptions: options, namespace = 'default' } = loadClientConnectConfig();
    const address = temporalAddress ?? options.address;
    return address ? { address, namespace, uiUrl: temporalUi, options } : undefined;
  } catch (error) {
    throw configurationError(error);
  }
}

/** The Temporal service that the settings name, or else the embedded one of the context's home. */
export function temporalService(settings: TemporalOptions): Resource<TemporalService> {
  return {
    key: 'temporal',
    async open(context) {
      const [{ address, namespace, uiUrl, options }, { NativeConnection }, { Client }, { installRuntime }] =
        await Promise.all([
          connectAsConfigured(settings).then((endpoint) => endpoint ?? context.use(embeddedTemporal(settings.signal))),
          import('@temporalio/worker'),
          import('@temporalio/client'),
          import('../workers/runtime'),
        ]);
      const metrics = settings.metrics?.replace(/^localhost/i, '127.0.0.1');
      installRuntime(
        context.log,
        metrics && (await (await import('./metrics')).serveMetrics(metrics, await context.use(syncBoard))),
      );
      const connection = await NativeConnection.connect({ ...options, address }).catch((error: unknown) => {
        throw connectionError(address, error);
      });
      // A service may let anyone connect, and check the key only on a call that names a namespace.
      await connection.workflowService.describeNamespace({ namespace }).catch(async (error: unknown) => {
        await connection.close();
        throw connectionError(address, error);
      });
      return { address, namespace, uiUrl, connection, client: new Client({ connection, namespace }) };
    },
    close: ({ connection }) => connection.close(),
  };
}

export function linkTo({ uiUrl, namespace }: TemporalService, workflowId: string): string | undefined {
  return uiUrl && `${uiUrl.replace(/\/$/, '')}/namespaces/${namespace}/workflows/${encodeURIComponent(workflowId)}`;
}
