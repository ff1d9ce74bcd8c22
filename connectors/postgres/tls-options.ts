import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { checkServerIdentity, rootCertificates, type ConnectionOptions, type SecureVersion } from 'node:tls';
import { codeOf, messageOf, TerminalError } from '../../core/errors';
import type { PostgresParameters } from './address';
import { inHome, wrongParameter } from './parameters';

/** Where Debian, Red Hat and macOS keep the authorities that they trust. */
const SYSTEM_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt', '/etc/ssl/cert.pem'];

export const acceptAnyName = (): undefined => undefined;

async function loadSystemAuthorities(): Promise<string[]> {
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  const paths = [SSL_CERT_FILE ?? SYSTEM_BUNDLES, NODE_EXTRA_CA_CERTS ?? []].flat();
  const bundles = await Promise.all(paths.map((path) => readFile(path, 'utf8').catch(() => '')));
  return [...rootCertificates, ...bundles.filter(Boolean)];
}

/** Reads the file that a parameter names, or else libpq's default. As in libpq, a missing file is usually no error. */
async function readTlsFile(
  parameters: PostgresParameters,
  name: string,
  usual: string,
  isNeeded = false,
): Promise<string | undefined> {
  const named = parameters[name];
  try {
    return await readFile(named ?? inHome('.postgresql', usual), 'utf8');
  } catch (error) {
    if (named === undefined || (codeOf(error) === 'ENOENT' && !isNeeded)) return undefined;
    throw new TerminalError(`The ${name} for PostgreSQL cannot be read (${messageOf(error)}).`, 'Check the address.');
  }
}

function modeOf({ sslmode, sslrootcert, sslnegotiation }: PostgresParameters): string {
  if (sslrootcert === 'system' && (sslmode ?? 'verify-full') !== 'verify-full')
    throw wrongParameter('sslmode', 'must be verify-full with sslrootcert=system');
  if (sslnegotiation === 'direct' && /^(disable|allow|prefer)$/.test(sslmode ?? ''))
    throw wrongParameter('sslmode', 'must be require or stricter with sslnegotiation=direct');
  return sslmode ?? (sslrootcert === 'system' || sslnegotiation === 'direct' ? 'verify-full' : 'prefer');
}

/** Lists the driver's `ssl` options for each way to reach `host` that `sslmode` allows, in the order to try them. */
export async function loadTlsOptions(
  parameters: PostgresParameters,
  host: string,
): Promise<(ConnectionOptions | false)[]> {
  const mode = modeOf(parameters);
  if (mode === 'disable' || host.startsWith('/')) return [false];
  const mustVerify = mode.startsWith('verify-');
  const ca =
    parameters.sslrootcert === 'system'
      ? await loadSystemAuthorities()
      : await readTlsFile(parameters, 'sslrootcert', 'root.crt', mustVerify);
  // Anybody can get a certificate from a public authority, so with those the name is checked too.
  const checksName = mode === 'verify-full' || (mustVerify && !ca);
  const cert =
    parameters.sslcertmode === 'disable' ? undefined : await readTlsFile(parameters, 'sslcert', 'postgresql.crt');
  const tls: ConnectionOptions = {
    ca,
    crl: ca && (await readTlsFile(parameters, 'sslcrl', 'root.crl')),
    cert,
    key: cert && (await readTlsFile(parameters, 'sslkey', 'postgresql.key', true)),
    passphrase: parameters.sslpassword,
    minVersion: parameters.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: parameters.ssl_max_protocol_version as SecureVersion | undefined,
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: mustVerify || (ca !== undefined && mode !== 'no-verify'),
    checkServerIdentity: checksName ? (_, certificate) => checkServerIdentity(host, certificate) : acceptAnyName,
  };
  return mode === 'allow' ? [false, tls] : mode === 'prefer' ? [tls, false] : [tls];
}
