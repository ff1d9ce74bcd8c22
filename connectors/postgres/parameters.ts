import { readFile, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { UsageError } from '../../core/errors';
import { parsePostgresAddress, type PostgresParameters } from './address';
import { unlessMissing } from '../../runtime/local-files';

/** The environment variable for each of these is `PG` plus the keyword in capitals, without underscores. */
const FROM_ENVIRONMENT = `host hostaddr port user password passfile options sslmode sslnegotiation sslcert sslkey
  sslrootcert sslcrl sslcrldir channel_binding require_auth requirepeer gssencmode target_session_attrs
  load_balance_hosts ssl_min_protocol_version ssl_max_protocol_version`.split(/\s+/);
const OTHER_VARIABLES = { dbname: 'PGDATABASE', application_name: 'PGAPPNAME', connect_timeout: 'PGCONNECT_TIMEOUT' };

const CHOICES: Readonly<Record<string, readonly string[]>> = {
  sslmode: ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'],
  sslnegotiation: ['postgres', 'direct'],
  channel_binding: ['disable', 'prefer', 'require'],
  gssencmode: ['disable', 'prefer'],
  load_balance_hosts: ['disable', 'random'],
  target_session_attrs: ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby', 'prefer-primary'],
};
const NUMBERS = `connect_timeout keepalives_idle tcp_user_timeout statement_timeout lock_timeout
  idle_in_transaction_session_timeout query_timeout`.split(/\s+/);
/** These parameters ask for a security check that is not implemented, so they are refused rather than ignored. */
const UNSUPPORTED = ['requirepeer', 'sslcrldir'];

export const inHome = (...names: string[]): string => join(process.env.HOME ?? homedir(), ...names);

export function wrongParameter(name: string, fault: string): UsageError {
  return new UsageError(
    `PostgreSQL's ${name} ${fault}.`,
    'Mend it in the address, or in the PG… variable or the service that sets it.',
  );
}

function fromEnvironment(): PostgresParameters {
  const variables = FROM_ENVIRONMENT.map((name) => [name, `PG${name.replaceAll('_', '').toUpperCase()}`] as const);
  return Object.fromEntries(
    [...variables, ...Object.entries(OTHER_VARIABLES)].map(([name, variable]) => [name, process.env[variable]]),
  );
}

async function readService(service: string): Promise<PostgresParameters> {
  const { PGSERVICEFILE = inHome('.pg_service.conf'), PGSYSCONFDIR } = process.env;
  for (const path of [PGSERVICEFILE, ...(PGSYSCONFDIR ? [join(PGSYSCONFDIR, 'pg_service.conf')] : [])]) {
    const sections = ((await unlessMissing(readFile(path, 'utf8'))) ?? '').split(/^\s*\[/m);
    const lines = sections.find((section) => section.startsWith(`${service}]`))?.matchAll(/^\s*(\w+)=(.*?)\s*$/gm);
    if (lines) return Object.fromEntries([...lines].map(([, name = '', value]) => [name, value]));
  }
  throw wrongParameter('service', `is not defined in ${PGSERVICEFILE}`);
}

/** The parameters of an address, completed as libpq does it: from its service, and then from the environment. */
export async function resolveParameters(address: string): Promise<PostgresParameters> {
  const given = parsePostgresAddress(address);
  const service = given.service ?? process.env.PGSERVICE;
  const layers = [fromEnvironment(), service ? await readService(service) : {}, given];
  const parameters: PostgresParameters = Object.fromEntries(
    layers.flatMap(Object.entries).filter(([, value]) => value),
  );
  for (const [name, value = ''] of Object.entries(parameters)) {
    if (UNSUPPORTED.includes(name)) throw wrongParameter(name, 'is not supported');
    if (NUMBERS.includes(name) && !/^\d+$/.test(value)) throw wrongParameter(name, 'must be a whole number');
    const choices = Object.hasOwn(CHOICES, name) ? CHOICES[name] : undefined;
    if (choices?.includes(value) === false) throw wrongParameter(name, `must be one of ${choices.join(', ')}`);
  }
  return parameters;
}

/** Looks up host, port, database and user in `.pgpass`. Like libpq, it ignores a file that others may read. */
export async function readPasswordFile(path: string, wanted: readonly string[]): Promise<string | undefined> {
  const file = await stat(path).catch(() => undefined);
  if (!file?.isFile() || file.mode & 0o077) return undefined;
  const unescapeField = (field = ''): string => field.replace(/\\(.)/g, '$1');
  for (const line of (await readFile(path, 'utf8')).split(/\r?\n/)) {
    const fields = line.match(/(?:[^:\\]|\\.)+/g) ?? [];
    if (wanted.every((value, at) => fields[at] === '*' || unescapeField(fields[at]) === value))
      return unescapeField(fields[4]);
  }
  return undefined;
}
