import { randomInt } from 'node:crypto';
import { userInfo } from 'node:os';
import type { Client, ClientConfig } from 'pg';
import { CentricError, codeOf, messageOf, TransientError } from '../../core/errors';
import { postgresServerOf, type PostgresParameters } from './address';
import { isTlsFailure } from '../../runtime/tls';
import { isFromServer, isTlsRefused, postgresError } from './errors';
import { logIn } from './login';
import { inHome, resolveParameters, readPasswordFile, wrongParameter } from './parameters';
import { loadTlsOptions } from './tls-options';

const CONNECT_SECONDS = 15;
/** After this long without traffic, Node sends ten keep-alive probes, a second apart. */
const KEEPALIVE_IDLE_SECONDS = 45;
const REFUSED_BY_HBA = '28000';
const CANNOT_CONNECT_NOW = '57P03';

/** The SQL test that a server must pass for each value of `target_session_attrs`. */
const SESSION_TESTS: PostgresParameters = {
  'read-write': `current_setting('transaction_read_only') = 'off'`,
  'read-only': `current_setting('transaction_read_only') = 'on'`,
  primary: 'NOT pg_is_in_recovery()',
  standby: 'pg_is_in_recovery()',
};

export interface DriverConfig {
  /** The address's parameters, completed from the environment and the service file. */
  readonly parameters: PostgresParameters;
  /** For each server, the ways to connect to it: with TLS and without. Both lists are in the order to try. */
  readonly servers: readonly (readonly ClientConfig[])[];
}

export interface Connection {
  readonly client: Client;
  /** The configuration that worked. Connecting with it again reaches the same server. */
  readonly config: ClientConfig;
  readonly parameters: PostgresParameters;
}

export interface OpenOptions {
  readonly signal?: AbortSignal;
  /** Options to add to the driver's configuration, such as `replication`. */
  readonly driver?: ClientConfig & { readonly replication?: string };
}

function serversOf(parameters: PostgresParameters): { name: string; host: string; port: number }[] {
  const [names, addresses, ports = ['']] = ['host', 'hostaddr', 'port'].map((list) => parameters[list]?.split(','));
  const hosts = addresses ?? names ?? [''];
  if (names && names.length !== hosts.length) throw wrongParameter('hostaddr', 'must have one entry for each host');
  if (ports.length > 1 && ports.length !== hosts.length)
    throw wrongParameter('port', 'must be one number, or one for each host');
  const servers = hosts.map((entry, at) => {
    const host = entry || names?.[at] || 'localhost';
    const port = Number((ports[at] ?? ports[0]) || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) throw wrongParameter('port', 'must be from 1 to 65535');
    return {
      name: names?.[at] || host,
      host,
      port,
      rank: parameters.load_balance_hosts === 'random' ? randomInt(1e9) : at,
    };
  });
  return servers.sort((a, b) => a.rank - b.rank);
}

/** Turns an address into configurations of the `pg` driver, by libpq's rules. It reads files, but does not connect. */
export async function loadDriverConfig(address: string): Promise<DriverConfig> {
  const parameters = await resolveParameters(address);
  const user = parameters.user ?? process.env.USER ?? userInfo().username;
  const { dbname: database = user, passfile = inHome('.pgpass') } = parameters;
  const common: ClientConfig = {
    user,
    database,
    options: parameters.options,
    application_name: parameters.application_name ?? parameters.fallback_application_name ?? 'centric',
    connectionTimeoutMillis: 1000 * Number(parameters.connect_timeout ?? CONNECT_SECONDS),
    query_timeout: Number(parameters.query_timeout ?? 0),
    keepAlive: parameters.keepalives !== '0',
    keepAliveInitialDelayMillis: 1000 * Number(parameters.keepalives_idle ?? KEEPALIVE_IDLE_SECONDS),
    enableChannelBinding: (parameters.channel_binding ?? 'disable') !== 'disable',
  };
  const servers = serversOf(parameters).map(async ({ name, host, port }) => {
    const inFile = (as: string): Promise<string | undefined> =>
      readPasswordFile(passfile, [as, `${port}`, database, user]);
    const password =
      parameters.password ?? (await inFile(name)) ?? (name.startsWith('/') ? await inFile('localhost') : undefined);
    return (await loadTlsOptions(parameters, host.startsWith('/') ? host : name)).map((ssl): ClientConfig => {
      const sslnegotiation = ssl && parameters.sslnegotiation === 'direct' ? 'direct' : 'postgres';
      return { ...common, host, port, password, ssl, sslnegotiation };
    });
  });
  return { parameters, servers: await Promise.all(servers) };
}

/** Tries each way of connecting to one server, but moves on only if TLS, or the lack of it, may be the obstacle. */
async function connectToServer(
  ways: readonly ClientConfig[],
  parameters: PostgresParameters,
  { signal, driver }: OpenOptions,
): Promise<Connection> {
  const obstacles: unknown[] = [];
  for (const way of ways) {
    const config = { ...way, ...driver };
    try {
      return { client: await logIn(config, parameters, signal), config, parameters };
    } catch (error) {
      if (!isTlsRefused(error) && !isTlsFailure(error) && codeOf(error) !== REFUSED_BY_HBA) throw error;
      obstacles.push(error);
    }
  }
  throw obstacles.find((error) => !isTlsRefused(error)) ?? obstacles[0];
}

async function keepIfSuitable(client: Client, wanted: string): Promise<boolean> {
  const test = SESSION_TESTS[wanted];
  let isSuitable = false;
  try {
    isSuitable = !test || (await client.query(`SELECT WHERE ${test}`)).rowCount === 1;
    return isSuitable;
  } finally {
    if (!isSuitable) await client.end();
  }
}

/** Connects to the first server of an address that answers and suits `target_session_attrs`. The caller ends the client. */
export async function openClient(address: string, options: OpenOptions = {}): Promise<Connection> {
  const { parameters, servers } = await loadDriverConfig(address);
  const { target_session_attrs: target = 'any' } = parameters;
  const failures = new Map<string, unknown>();
  for (const wanted of target.startsWith('prefer-') ? [target.slice('prefer-'.length), 'any'] : [target]) {
    for (const ways of servers) {
      const server = `${ways[0]?.host ?? ''}:${ways[0]?.port ?? ''}`;
      try {
        const connection = await connectToServer(ways, parameters, options);
        if (await keepIfSuitable(connection.client, wanted)) return connection;
        failures.set(server, new TransientError(`it is not ${wanted}`, ''));
      } catch (error) {
        options.signal?.throwIfAborted();
        // As in libpq, no other server is tried after one has refused the user.
        const isRefusal = isFromServer(error) && codeOf(error) !== CANNOT_CONNECT_NOW;
        if (isRefusal || servers.length === 1) throw postgresError(address, error);
        failures.set(server, error);
      }
    }
  }
  const explained = [...failures.values()].map((error) => postgresError(address, error));
  if (!explained.some((error) => error instanceof CentricError && error.kind === 'transient')) throw explained[0];
  const reasons = [...failures].map(([server, error]) => `${server} (${codeOf(error) ?? messageOf(error)})`);
  throw new TransientError(
    `PostgreSQL at ${postgresServerOf(address)} has no server to use: ${reasons.join(', ')}.`,
    'Check that they are up, and target_session_attrs in the address.',
  );
}
