// Database URLs, read more leniently than `URL` does: they may list servers, begin with "jdbc:", or be badly encoded.
import type { Addresses } from './addresses';
import { UsageError } from '../errors';
import { isSecretName, mayHoldSecret } from './secret-text';

/** A parameter of a URL. `span` says where in the URL its value is written, if that is in one place. */
export interface UrlParameter {
  readonly name: string;
  readonly value: string;
  readonly span?: readonly [start: number, end: number];
}

/** A user or a password may hold a bare "@", "#" or "?", unless that starts the query. */
const URL_PARTS =
  /^(?:jdbc:)?[\w+.-]+:(?:\/\/(?:(?<user>(?:(?!\?\w+=)[^:/])*)(?::(?<password>(?:(?!\?\w+=)[^/])*))?@)?(?<hosts>[^/?]*))?\/?(?<path>[^?]*)(?:\?(?<query>.*))?$/dis;

export const isJdbc = (address: string): boolean => /^jdbc:/i.test(address);

/** Any part of a malformed address may be part of its password, so none is quoted. */
export const invalidUrl = (subject: string): UsageError =>
  new UsageError(`${subject} is not a valid URL.`, 'Percent-encode special characters in its password.');

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function hostParts(hosts: string): UrlParameter[] | undefined {
  const pairs = hosts.split(',').map((pair) => /^(?:\[([^\]]+)\]|([^:[]*))(?::(\d*))?$/.exec(pair));
  if (pairs.includes(null)) return undefined;
  return [
    { name: 'host', value: pairs.map((pair) => decode(pair?.[1] ?? pair?.[2] ?? '')).join() },
    { name: 'port', value: pairs.some((pair) => pair?.[3]) ? pairs.map((pair) => pair?.[3] ?? '').join() : '' },
  ];
}

/**
 * Splits a URL into its parameters, or returns nothing if it is malformed. A parameter in `known` may hold an "@"
 * without being mistaken for the end of a badly encoded password.
 */
export function urlParts(url: string, known: ReadonlySet<string>): UrlParameter[] | undefined {
  const match = URL_PARTS.exec(url);
  const { user, password = '', hosts = '', path = '', query = '' } = match?.groups ?? {};
  const servers = hostParts(hosts);
  if (!match || !servers) return undefined;
  // A bare "/" or "?" in a password moves the rest of it, up to the "@", to where it would not be masked.
  const mayBeCut = user === undefined && hosts.includes(':');
  if ((mayBeCut ? /@/ : /@.*[/:]/).test(path)) return undefined;
  const parts: UrlParameter[] = [
    { name: 'user', value: decode(user ?? '') },
    { name: 'password', value: decode(password), span: match.indices?.groups?.password },
    ...servers,
    { name: 'dbname', value: decode(path) },
  ].filter(({ value }) => value);
  for (const { 0: pair, 1: key = '', 2: text, index } of query.matchAll(/(?=[^&])([^&=]*)(?:=([^&]*))?/g)) {
    const name = decode(key);
    if (text === undefined && name !== 'ssl') return undefined;
    if (!/^[\w.-]+$/.test(name) || (mayBeCut && !known.has(name) && pair.includes('@'))) return undefined;
    // libpq takes a "+" literally, but in `options` it can only be meant as a space, which is what it means to JDBC.
    const value = decode((isJdbc(url) || name === 'options' ? text?.replaceAll('+', ' ') : text) ?? 'true');
    const end = url.length - query.length + index + pair.length;
    parts.push({ name, value, span: [end - (text?.length ?? 0), end] });
  }
  return parts;
}

/** Whether a secret has slipped into a part that would not be masked. */
export const hidesSecret = (parts: readonly UrlParameter[], isSecret = isSecretName): boolean =>
  parts.some(({ name, value }) => !isSecret(name) && mayHoldSecret(value));

/** The address as it is spelled, with other text in place of each secret. */
export const rewriteSecrets = (
  address: string,
  parts: readonly UrlParameter[],
  isSecret: (name: string) => boolean,
  write: (name: string, secret: string) => string,
): string =>
  parts.reduceRight(
    (text, { name, value, span }) =>
      span && isSecret(name) ? text.slice(0, span[0]) + write(name, value) + text.slice(span[1]) : text,
    address,
  );

/** What `urlAddresses` needs to know of a connector's URLs. */
export interface UrlOptions {
  /** The URL schemes in lower case, such as `['mysql', 'jdbc:mysql']`. */
  readonly schemes: readonly string[];
  /** The names of further secret parameters. Names with "password", "token" or "secret" in them need no listing. */
  readonly secrets?: readonly string[];
  /** Parameters that choose the server or say how it is verified, besides the host, the port and the user. */
  readonly routing?: readonly string[];
}

/**
 * Makes the `Addresses` of a connector whose URLs read `scheme://user:password@host:port/dbname?name=value`. Their
 * `syntax.parse` returns those parts by those names.
 */
export function urlAddresses({ schemes, secrets = [], routing = [] }: UrlOptions): Required<Addresses> {
  const isSecret = (name: string): boolean =>
    isSecretName(name) || secrets.some((secret) => secret.toLowerCase() === name.toLowerCase());
  function partsOf(address: string, subject = 'The address'): UrlParameter[] {
    const parts = urlParts(address, new Set(['user', 'password']));
    if (!parts || hidesSecret(parts, isSecret)) throw invalidUrl(subject);
    return parts;
  }
  return {
    owns: (address) => schemes.some((scheme) => address.toLowerCase().startsWith(`${scheme}://`)),
    syntax: {
      parse: (address, subject) =>
        Object.fromEntries(partsOf(address, subject).map(({ name, value }) => [name, value])),
      replaceSecrets: (address, replace) =>
        rewriteSecrets(address, partsOf(address), isSecret, (name, secret) =>
          encodeURIComponent(replace(name, secret)),
        ),
      routing: ['host', 'port', 'user', ...routing],
    },
  };
}
