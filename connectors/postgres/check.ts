import type { ConnectionOptions, TLSSocket } from 'node:tls';
import type { Client } from 'pg';
import { acceptAnyName } from './tls-options';
import { checkSyncSetup } from './changes/check';
import { openClient } from './connect';
import { postgresError } from './errors';
import { findPooler } from './pooler';
import { inTransaction } from './transaction';
import type { Task } from '../../core/context';
import { counted } from '../../core/text/format';
import { postgresServerOf } from './address';
import { fail, ok, warn, type Finding } from '../api/finding';

interface Facts {
  readonly version: string;
  readonly role: string;
  readonly creates: boolean | null;
  readonly tables: number;
  readonly closed: string[] | null;
}

const FACTS = `
  WITH tables AS (
    SELECT oid::regclass::text AS name,
      has_schema_privilege(relnamespace, 'USAGE') AND has_any_column_privilege(oid, 'SELECT')
        AND NOT row_security_active(oid) AS open
    FROM pg_class
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND relnamespace::regnamespace::text !~ '^(pg_|information_schema$)')
  SELECT split_part(current_setting('server_version'), ' ', 1) AS version, current_user AS role,
    has_schema_privilege(current_schema(), 'CREATE') AND NOT pg_is_in_recovery() AS creates,
    count(*)::int AS tables, array_agg(name ORDER BY name) FILTER (WHERE NOT open) AS closed
  FROM tables`;

function checkReadRights({ role, tables, closed }: Facts): Finding {
  if (!tables) return fail('The database has no tables.', 'Check the name of the database in the URL.');
  if (!closed) return ok(`${role} may read its ${counted(tables, 'table')}.`);
  const some = `${closed.slice(0, 3).join(', ')}${closed.length > 3 ? ', …' : ''}`;
  return (closed.length === tables ? fail : warn)(
    `${role} may not read ${closed.length} of ${counted(tables, 'table')} in full: ${some}.`,
    'Grant SELECT on those that the pipeline reads, and BYPASSRLS if they have row security.',
  );
}

function checkEncryption({ connection, host, ssl }: Client): Finding {
  if (host.startsWith('/')) return ok('The connection is a local socket.');
  const socket = connection.stream as Partial<TLSSocket>;
  const advice = 'Add sslmode=verify-full to the address, with sslrootcert=FILE or sslrootcert=system.';
  if (!socket.encrypted) {
    return /^(127\.[\d.]+|::1)$/.test(socket.remoteAddress ?? '')
      ? ok('The connection is not encrypted and the server is not verified, but it is on this machine.')
      : warn('The connection is not encrypted, and the server is not verified.', advice);
  }
  const { rejectUnauthorized, checkServerIdentity } = ssl as unknown as ConnectionOptions;
  if (!rejectUnauthorized) return warn('The connection is encrypted, but the server is not verified.', advice);
  return checkServerIdentity === acceptAnyName
    ? warn("The server's certificate is from a trusted authority, but its name is not verified.", advice)
    : ok('The connection is encrypted, and the server is verified.');
}

/** Adds a warning if the address leads to a pooler, through which no sync can work however the server is set up. */
async function addPoolerWarning(
  findings: readonly Finding[],
  url: string,
  signal: AbortSignal,
): Promise<readonly Finding[]> {
  const connection = await openClient(url, { signal });
  const release = (): void => void connection.client.end();
  signal.addEventListener('abort', release);
  try {
    const pooler = await findPooler(url, connection, signal);
    if (!pooler) return findings;
    const others = findings.filter(({ level }) => level !== 'ok');
    return [warn(`For "centric sync" only: ${pooler.problem}`, pooler.nextStep), ...others];
  } catch (error) {
    throw postgresError(url, error);
  } finally {
    signal.removeEventListener('abort', release);
    release();
  }
}

export async function* checkPostgres(
  url: string,
  use: 'read' | 'write',
  task: Pick<Task, 'context' | 'signal'>,
): AsyncIterable<Finding> {
  const [{ rows }, security, forSync] = await inTransaction(
    task,
    url,
    'snapshot',
    async (client) =>
      [await client.query<Facts>(FACTS), checkEncryption(client), await checkSyncSetup(client)] as const,
  );
  for (const facts of rows) {
    yield ok(`PostgreSQL ${facts.version} answers at ${postgresServerOf(url)}.`);
    yield security;
    if (use === 'read') yield* [checkReadRights(facts), ...(await addPoolerWarning(forSync, url, task.signal))];
    else if (facts.creates) yield ok(`${facts.role} may create tables and views.`);
    else yield fail(`${facts.role} may not create tables.`, 'Grant CREATE on the schema, and name a primary server.');
  }
}
