import type { Client } from '@temporalio/client';
import type { NativeConnection, NativeConnectionOptions } from '@temporalio/worker';
import type { Resource } from '../../core/context';
import { messageOf, TerminalError } from '../../core/errors';
import { sharedTemporal } from '../local/shared-temporal';

export interface TemporalOptions {
  /** `host:port`. Default: `TEMPORAL_ADDRESS` or the Temporal profile, and without those the embedded server. */
  readonly temporalAddress?: string;
  /** The address of that service's UI, for links. */
  readonly temporalUi?: string;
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

function embedded(signal?: AbortSignal): Resource<Endpoint & { stop(): Promise<void> }> {
  return {
    key: 'embedded-temporal',
    async open({ home, log }) {
      const server = await sharedTemporal(home, { signal, say: (line) => log.info({}, line) });
      return { address: server.address, uiUrl: server.uiUrl, namespace: 'default', stop: () => server.stop() };
    },
    close: (server) => server.stop(),
  };
}

async function configured({ temporalAddress, temporalUi }: TemporalOptions): Promise<Endpoint | undefined> {
  const { loadClientConnectConfig } = await import('@temporalio/envconfig');
  const { connectionOptions: options, namespace = 'default' } = loadClientConnectConfig();
  const address = temporalAddress ?? options.address;
  return address ? { address, namespace, uiUrl: temporalUi, options } : undefined;
}

/** The Temporal service that the settings name, or else the embedded one of the context's home. */
export function temporalService(settings: TemporalOptions): Resource<TemporalService> {
  return {
    key: 'temporal',
    async open(context) {
      const [{ address, namespace, uiUrl, options }, { NativeConnection }, { Client }, { installRuntime }] =
        await Promise.all([
          configured(settings).then((endpoint) => endpoint ?? context.use(embedded(settings.signal))),
          import('@temporalio/worker'),
          import('@temporalio/client'),
          import('../../workers/runtime.js'),
        ]);
      installRuntime(context.log);
      const connection = await NativeConnection.connect({ ...options, address }).catch((error: unknown) => {
        throw new TerminalError(
          `Temporal at ${address} cannot be reached.`,
          'Check that it is up, or unset TEMPORAL_ADDRESS to use the embedded server.',
          { detail: messageOf(error) },
        );
      });
      return { address, namespace, uiUrl, connection, client: new Client({ connection, namespace }) };
    },
    close: ({ connection }) => connection.close(),
  };
}

export function linkTo({ uiUrl, namespace }: TemporalService, workflowId: string): string | undefined {
  return uiUrl && `${uiUrl.replace(/\/$/, '')}/namespaces/${namespace}/workflows/${encodeURIComponent(workflowId)}`;
}
