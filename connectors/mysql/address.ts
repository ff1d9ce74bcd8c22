import type { AddressParameters, AddressSyntax } from '../../core/settings/addresses';
import { UsageError } from '../../core/errors';
import { urlAddresses } from '../../core/settings/url-syntax';

const SSL_MODES = ['DISABLED', 'PREFERRED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY'] as const;
export type SslMode = (typeof SSL_MODES)[number];

/** MariaDB's JDBC driver has its own names for the TLS modes. */
const OTHER_MODES: AddressParameters = { DISABLE: 'DISABLED', TRUST: 'REQUIRED', VERIFY_FULL: 'VERIFY_IDENTITY' };
const TLS_PARAMETERS = /^(ssl(mode|ca|cert|key)?|usessl|requiressl|verifyservercertificate)$/;

export interface MysqlAddress {
  readonly host: string;
  readonly port: number;
  readonly socket?: string;
  readonly user?: string;
  readonly password?: string;
  readonly database?: string;
  readonly sslMode: SslMode;
  /** The paths of the TLS files. */
  readonly ssl: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  /**
   * Without TLS, MySQL 8 wants the password encrypted with its RSA key, which is read from a file or fetched from it.
   */
  readonly publicKey: { readonly path?: string; readonly mayBeFetched: boolean };
  /** Whether `tinyint(1)` is a boolean. */
  readonly booleans: boolean;
}

const urls = urlAddresses({ schemes: ['mysql', 'mariadb', 'jdbc:mysql', 'jdbc:mariadb'] });

export const isMysqlAddress = urls.owns;

const isOn = (value: string | undefined): boolean => /^(true|1|yes)$/i.test(value ?? '');
const isOff = (value: string | undefined): boolean => /^(false|0|no)$/i.test(value ?? '');

/** Reads ssl-mode as the `mysql` client does, or else JDBC's older switches. An unknown value gives undefined. */
function sslModeOf(given: AddressParameters): SslMode | undefined {
  const { sslmode, sslca, ssl = given.usessl, requiressl, verifyservercertificate } = given;
  const word = sslmode?.toUpperCase().replace('-', '_');
  if (word !== undefined) return SSL_MODES.find((mode) => mode === (OTHER_MODES[word] ?? word));
  if (isOff(ssl)) return 'DISABLED';
  if (ssl !== undefined && !isOn(ssl)) return undefined;
  if (sslca !== undefined || isOn(verifyservercertificate)) return 'VERIFY_CA';
  return isOn(ssl) || isOn(requiressl) ? 'REQUIRED' : 'PREFERRED';
}

export function parseMysqlAddress(address: string, subject = 'The MySQL address'): MysqlAddress {
  // `ssl-mode`, `ssl_mode` and `sslMode` are one parameter.
  const given: AddressParameters = Object.fromEntries(
    Object.entries(urls.syntax.parse(address, subject)).map(([name, value]) => [
      name.replace(/[-_]/g, '').toLowerCase(),
      value,
    ]),
  );
  const { host = 'localhost', port = '3306', socket = given.socketpath, user, password, dbname } = given;
  if (host.includes(',')) throw new UsageError(`${subject} names several servers.`, 'Name one.');
  if (!(Number(port) >= 1 && Number(port) < 2 ** 16)) throw new UsageError(`${subject} has no valid port.`, 'Mend it.');
  const sslMode = sslModeOf(given);
  // To ignore such a parameter would be to connect with less protection than was asked for.
  if (!sslMode || Object.keys(given).some((name) => /ssl|tls|certificate/.test(name) && !TLS_PARAMETERS.test(name))) {
    throw new UsageError(
      `${subject} asks for TLS in a way that is not understood.`,
      `Use ssl-ca, ssl-cert, ssl-key, and ssl-mode with one of ${SSL_MODES.join(', ')}.`,
    );
  }
  const ssl = { ca: given.sslca, cert: given.sslcert, key: given.sslkey };
  const publicKey = {
    path: given.serverpublickeypath ?? given.serverrsapublickeyfile,
    mayBeFetched: isOn(given.getserverpublickey ?? given.allowpublickeyretrieval),
  };
  const booleans = !isOff(given.tinyint1isbit);
  return { host, port: Number(port), socket, user, password, database: dbname, sslMode, ssl, publicKey, booleans };
}

export const mysqlSyntax: AddressSyntax = {
  ...urls.syntax,
  parse(address, subject) {
    const { host, port, socket, user, sslMode, publicKey } = parseMysqlAddress(address, subject);
    return { ...urls.syntax.parse(address), route: JSON.stringify([host, port, socket, user, sslMode, publicKey]) };
  },
  routing: ['route'],
};

/** Names the server and the database in a message. */
export const placeOf = ({ host, port, socket, database }: MysqlAddress): string =>
  `${socket ?? `${host.includes(':') ? `[${host}]` : host}:${port}`}${database ? `/${database}` : ''}`;
