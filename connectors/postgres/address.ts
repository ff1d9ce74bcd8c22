import type { AddressParameters, AddressSyntax } from '../../core/settings/addresses';
import {
  hidesSecret,
  invalidUrl,
  isJdbc,
  rewriteSecrets,
  urlParts,
  type UrlParameter,
} from '../../core/settings/url-syntax';
import { UsageError } from '../../core/errors';
import { isSecretName } from '../../core/settings/secret-text';

/** Connection parameters by libpq's keywords. `host`, `hostaddr` and `port` are comma-separated lists. */
export type PostgresParameters = AddressParameters;

/** The parameters that libpq knows, and the timeouts that the driver adds. */
const KEYWORDS = new Set(
  `host hostaddr port dbname user password passfile service options application_name fallback_application_name
  client_encoding replication target_session_attrs load_balance_hosts connect_timeout tcp_user_timeout keepalives
  keepalives_idle keepalives_interval keepalives_count sslmode requiressl sslnegotiation sslcompression sslcert sslkey
  sslcertmode sslpassword sslrootcert sslcrl sslcrldir sslsni sslkeylogfile ssl_min_protocol_version
  ssl_max_protocol_version min_protocol_version max_protocol_version channel_binding require_auth requirepeer gssencmode
  krbsrvname gsslib gssdelegation statement_timeout lock_timeout idle_in_transaction_session_timeout`.split(/\s+/),
);

const SCHEME = /^(?:postgres(?:ql)?:\/\/|jdbc:postgresql:)/i;
const KEYWORD_AND_VALUE = /\s*(\w+)\s*=\s*('(?:[^'\\]|\\.)*'|(?!')(?:[^\s\\]|\\.)*)\s*/dgsy;

const SSL_FLAGS: PostgresParameters = { true: 'require', 1: 'require', false: 'disable', 0: 'disable' };
const JDBC_SERVER_TYPES: PostgresParameters = {
  master: 'primary',
  slave: 'standby',
  secondary: 'standby',
  preferSlave: 'prefer-standby',
  preferSecondary: 'prefer-standby',
  preferPrimary: 'prefer-primary',
};

/** Whether a text is meant as PostgreSQL's: a URL, a JDBC URL, or `keyword=value` pairs. It may still be malformed. */
export const isPostgresAddress = (text: string): boolean =>
  SCHEME.test(text) || KEYWORDS.has(/^\s*(\w+)\s*=/.exec(text)?.[1] ?? '');

/** The error for a malformed address. It quotes nothing, since any part of such an address may be its password. */
function malformed(address: string, subject: string): UsageError {
  return SCHEME.test(address)
    ? invalidUrl(subject)
    : new UsageError(
        `${subject} is not a valid connection string.`,
        "Separate libpq's keyword=value pairs by spaces, and put a value that has a space in single quotes.",
      );
}

function keywordParts(text: string): UrlParameter[] | undefined {
  const pairs = [...text.matchAll(KEYWORD_AND_VALUE)];
  const parts = pairs.map(({ 1: name = '', 2: written = '', indices }) => ({
    name,
    value: (written.startsWith("'") ? written.slice(1, -1) : written).replace(/\\(.)/gs, '$1'),
    span: indices?.[2],
  }));
  const isWhole = pairs.map(([pair]) => pair).join('') === text;
  return isWhole && parts.length && parts.every(({ name }) => KEYWORDS.has(name)) ? parts : undefined;
}

function partsOf(address: string, subject: string): UrlParameter[] {
  const parts = SCHEME.test(address) ? urlParts(address, KEYWORDS) : keywordParts(address);
  if (!parts || hidesSecret(parts)) throw malformed(address, subject);
  return parts;
}

/** Translates JDBC's own parameters into libpq's. */
function fromJdbc(given: PostgresParameters): PostgresParameters {
  const { ssl, sslfactory, targetServerType: type, currentSchema, options = '' } = given;
  const verifies = !sslfactory?.endsWith('NonValidatingFactory');
  return {
    sslmode: ssl === 'true' || ssl === '' ? (verifies ? 'verify-full' : 'no-verify') : undefined,
    application_name: given.ApplicationName,
    connect_timeout: given.connectTimeout,
    channel_binding: given.channelBinding,
    load_balance_hosts: given.loadBalanceHosts === 'true' ? 'random' : undefined,
    target_session_attrs: type && (JDBC_SERVER_TYPES[type] ?? type),
    ...given,
    ...(currentSchema && { options: `${options} -c search_path=${currentSchema.replace(/[\\ ]/g, '\\$&')}`.trim() }),
  };
}

/** Parses an address in any of its spellings, without filling in defaults. Errors call it `subject`. */
export function parsePostgresAddress(address: string, subject = 'The PostgreSQL address'): PostgresParameters {
  const given: PostgresParameters = Object.fromEntries(
    partsOf(address, subject).map(({ name, value }) => [name, value]),
  );
  const { ssl, requiressl, ...rest } = isJdbc(address) ? fromJdbc(given) : given;
  const sslmode = rest.sslmode ?? (ssl ? (SSL_FLAGS[ssl] ?? ssl) : requiressl === '1' ? 'require' : undefined);
  return Object.fromEntries(Object.entries({ ...rest, sslmode }).filter(([, value]) => value !== undefined));
}

/** Replaces each secret in an address, and keeps the rest as it is spelled. */
function replaceSecrets(address: string, replace: (name: string, secret: string) => string): string {
  const spellValue = (value: string): string => {
    if (SCHEME.test(address)) return encodeURIComponent(value);
    return /^[^\s'\\]+$/.test(value) ? value : `'${value.replace(/['\\]/g, '\\$&')}'`;
  };
  return rewriteSecrets(address, partsOf(address, 'The PostgreSQL address'), isSecretName, (name, value) =>
    spellValue(replace(name, value)),
  );
}

export const postgresSyntax: AddressSyntax = {
  parse: parsePostgresAddress,
  replaceSecrets,
  routing: ['host', 'hostaddr', 'port', 'service', 'user', 'sslmode'],
};

/** The address of another database on the same server. `choose` is given the name in the address, or ''. */
export function withDatabase(address: string, choose: (named: string) => string): string {
  const parameters = parsePostgresAddress(address);
  const dbname = choose(parameters.dbname ?? '');
  if (dbname === (parameters.dbname ?? '')) return address;
  const pairs = Object.entries({ ...parameters, dbname });
  return `postgres:///?${pairs.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join('&')}`;
}

/** Names the servers and the database in a message, without credentials. */
export function postgresServerOf(address: string): string {
  const { service, hostaddr, host = hostaddr ?? service ?? '', port = '', dbname } = parsePostgresAddress(address);
  const ports = port.split(',');
  const servers = host.split(',').map((name, at) => {
    const number = ports[at] ?? ports[0];
    return `${/^[^/].*:|^:/.test(name) ? `[${name}]` : name || 'the default host'}${number ? `:${number}` : ''}`;
  });
  return `${servers.join()}${dbname ? `/${dbname}` : ''}`;
}
