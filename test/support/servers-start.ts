import { startPostgres } from '../../dev/servers/postgres';
import { startSearch } from '../../dev/servers/search';
import type { LocalOptions, LocalServer } from '../../dev/servers/server';
import { startTemporal } from '../../dev/servers/temporal';
import { SERVER_NAMES, SERVER_VARIABLES, type ServerName } from './servers-needed';

const STARTERS: Record<ServerName, (options: LocalOptions) => Promise<LocalServer & { address?: string }>> = {
  opensearchUrl: (options) => startSearch({ ...options, engine: 'opensearch' }),
  elasticsearchUrl: (options) => startSearch({ ...options, engine: 'elasticsearch' }),
  postgresUrl: (options) =>
    startPostgres({
      ...options,
      settings: { max_connections: '300', wal_level: 'logical', max_replication_slots: '50', max_wal_senders: '50' },
    }),
  temporalAddress: startTemporal,
};

/** Starts, all at once, each of these servers that the environment does not name. If one fails, none is left running. */
export async function startTestServers(names = SERVER_NAMES) {
  const failure = new AbortController();
  const options = { signal: failure.signal, say: (line: string) => process.stderr.write(`${line}\n`) };
  const started: LocalServer[] = [];
  const variables: Record<string, string> = {};
  const stop = () => Promise.all(started.map((server) => server.stop()));

  await Promise.all(
    names.map(async (name) => {
      const variable = SERVER_VARIABLES[name];
      try {
        const server = process.env[variable] ? undefined : await STARTERS[name](options);
        if (server) started.push(server);
        variables[variable] = server?.address ?? server?.url ?? process.env[variable]!;
      } catch (error) {
        failure.abort(error);
      }
    }),
  );
  if (failure.signal.aborted) {
    await stop();
    process.stderr.write(`${failure.signal.reason.detail ?? ''}\n`);
    throw failure.signal.reason;
  }
  return { variables, stop };
}
