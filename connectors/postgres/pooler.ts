// Detects connection poolers, which a sync cannot use. It keeps settings and prepared statements in its sessions, which
// a pooler would hand to the application's own queries, and it needs a replication connection.
import type { Client } from 'pg';
import { codeOf } from '../../core/errors';
import { postgresServerOf } from './address';
import type { LiveClient } from './cancel';
import type { Connection } from './connect';
import { logIn } from './login';

/**
 * The order in which two connections ask for their process id. It is irregular, so that no rotation of a pool can mimic
 * two sessions.
 */
const TURNS = [0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 1, 0];
/** These SQLSTATEs mean an unknown start-up parameter, or a replication command that reached an ordinary session. */
const NO_REPLICATION = ['08P01', '0A000', '42601'];

const BACKEND = `SELECT pg_backend_pid() AS pid, host(inet_server_addr()) AS host, current_setting('port') AS port`;

interface Backend {
  readonly pid: number;
  /** The server's address, or null if it was reached through a Unix socket. */
  readonly host: string | null;
  readonly port: string;
}

export interface Pooler {
  readonly problem: string;
  readonly nextStep: string;
}

const readBackend = async (client: Client): Promise<Backend> =>
  (await client.query<Backend>(BACKEND)).rows[0] as Backend;

async function sharesProcesses({ client, config, parameters }: Connection, signal: AbortSignal): Promise<boolean> {
  const second = await logIn(config, parameters, signal);
  const release = (): void => void second.end();
  signal.addEventListener('abort', release);
  try {
    const [pids, pairs] = [new Set<number>(), new Set<string>()];
    for (const turn of TURNS) {
      const { pid } = await readBackend(turn ? second : client);
      pids.add(pid);
      pairs.add(`${turn} ${pid}`);
    }
    return pids.size !== 2 || pairs.size !== 2;
  } finally {
    signal.removeEventListener('abort', release);
    release();
  }
}

/** Whether a pooler blocks replication. The server's own refusals, as for a missing right, are reported elsewhere. */
async function blocksReplication({ config, parameters }: Connection, signal: AbortSignal): Promise<boolean> {
  try {
    const replication = { ...config, replication: 'database' };
    const client = await logIn(replication, parameters, signal);
    await client.query('IDENTIFY_SYSTEM').finally(() => client.end());
    return false;
  } catch (error) {
    return NO_REPLICATION.includes(codeOf(error) ?? '');
  }
}

/**
 * Tells whether a connection goes through a pooler, without changing its settings. If the process id is the one given
 * at login, the connection is direct or through a TCP proxy. Some gateways make up an id but pool nothing, so a
 * different id calls for more tests.
 */
export async function findPooler(
  address: string,
  connection: Connection,
  signal: AbortSignal,
): Promise<Pooler | undefined> {
  const { pid, host, port } = await readBackend(connection.client);
  if (pid === (connection.client as LiveClient).processID) return undefined;
  if (!(await blocksReplication(connection, signal)) && !(await sharesProcesses(connection, signal))) return undefined;
  return {
    problem: `${postgresServerOf(address)} is a connection pooler, and a sync needs connections of its own.`,
    nextStep:
      `Give --source the direct address of PostgreSQL, which listens on port ${port}${host ? ` of ${host}` : ''} ` +
      'as the pooler sees it. On Neon that is the host without "-pooler", and on Supabase the "Direct connection".',
  };
}
