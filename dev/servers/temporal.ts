import { Guard } from './guard';
import { isAnswering, findFreePort, LOOPBACK, retryTakenPorts } from './loopback';
import type { LocalOptions, LocalServer } from './server';
import { fetchPinnedTemporal } from './temporal-binary';
import { markSetUp, prepareDatabase } from './temporal-database';
import { findOnPath, runTool } from './tools';

export interface TemporalEndpoints {
  /** The `host:port` for clients and workers. */
  readonly address: string;
  /** The HTTP API. */
  readonly url: string;
  readonly uiUrl: string;
}

export type LocalTemporal = LocalServer & TemporalEndpoints;

const NO_NEWS = '--ui-disable-news-fetch';
/** The banner ends with this text. The server answers before it prints that, while its start can still fail. */
const BANNER_END = 'Metrics:';
const DYNAMIC_CONFIG = {
  'frontend.enableServerVersionCheck': false,
  // One machine's workers need only one task queue partition, and more would only add forwarding between them.
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
};

/** The command that starts a dev server. A `temporal` on PATH is preferred, and may be older than the pinned one. */
export async function findDevServerCommand(options: LocalOptions): Promise<[string, ...string[]]> {
  const env = options.env ?? process.env;
  const installed = await findOnPath('temporal', env);
  const help = installed && (await runTool(installed, ['server', 'start-dev', '--help'], env));
  if (!installed || !help) return [await fetchPinnedTemporal(options), 'server', 'start-dev', NO_NEWS];
  return [installed, 'server', 'start-dev', ...(help.includes(NO_NEWS) ? [NO_NEWS] : [])];
}

const portOf = (address: string | undefined): number | undefined => Number(address?.split(':').at(-1)) || undefined;

/** Starts the dev server under `guard`, without waiting until it is ready. It takes the `earlier` ports that are free. */
export async function launchTemporal(
  guard: Guard,
  [file, ...first]: [string, ...string[]],
  { dataFolder, env = process.env }: LocalOptions,
  earlier?: TemporalEndpoints,
): Promise<TemporalEndpoints> {
  const [port, httpPort, uiPort] = await Promise.all([
    findFreePort(portOf(earlier?.address)),
    findFreePort(portOf(earlier?.url)),
    findFreePort(portOf(earlier?.uiUrl)),
  ]);
  const args = [
    ...first,
    '--ip',
    LOOPBACK,
    '--port',
    `${port}`,
    '--http-port',
    `${httpPort}`,
    '--ui-port',
    `${uiPort}`,
  ];
  for (const [key, value] of Object.entries(DYNAMIC_CONFIG)) args.push('--dynamic-config-value', `${key}=${value}`);
  if (dataFolder !== undefined) args.push('--db-filename', await prepareDatabase(dataFolder));
  // A Temporal CLI that is too old for this flag may print no banner to wait for.
  const startedText = first.includes(NO_NEWS) ? BANNER_END : undefined;
  // The user's TEMPORAL_* variables are for clients, so the server does not get them. It does need HOME and USER, or it
  // fails for a user id that has no account, as in many containers.
  const serverEnv = { PATH: env.PATH, HOME: env.HOME ?? '/', USER: env.USER ?? 'centric' };
  await guard.start({ file, args, env: serverEnv, startedText });
  return {
    address: `${LOOPBACK}:${port}`,
    url: `http://${LOOPBACK}:${httpPort}`,
    uiUrl: `http://${LOOPBACK}:${uiPort}`,
  };
}

/** Waits until the HTTP API answers. The UI comes up later, and no run should wait for that. */
export async function awaitReady(
  guard: Guard,
  endpoints: TemporalEndpoints,
  dataFolder?: string,
): Promise<LocalTemporal> {
  const { url, address, uiUrl } = endpoints;
  await guard.ready('Temporal', () => isAnswering(`${url}/api/v1/namespaces/default`));
  if (dataFolder !== undefined) await markSetUp(dataFolder);
  return { url, address, uiUrl, stop: () => guard.release() };
}

/** Starts a dev server for this process alone. For a `dataFolder` that others may use too, see `joinSharedTemporal`. */
export async function startTemporal(options: LocalOptions = {}): Promise<LocalTemporal> {
  const command = await findDevServerCommand(options);
  return retryTakenPorts(async () => {
    const guard = await Guard.open(options.signal);
    return guard.orRelease(async () => {
      const server = await awaitReady(guard, await launchTemporal(guard, command, options), options.dataFolder);
      guard.reportLoss('Temporal', options);
      return server;
    });
  });
}
