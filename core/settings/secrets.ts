import { addressIn, syntaxOf, type ParsedAddress } from './addresses';
import type { Compiled } from '../pipeline/compile';
import { TransientError } from '../errors';
import type { Settings } from '../pipeline/plan';
import { isSecretName, MASK, mayHoldSecret } from './secret-text';
import { flagOf, mapValues, metaOf, refuseMisplacedSecrets, settingsOf } from './settings';
import { invalidUrl } from './url-syntax';
import { looksLikeUrl, parseUrl } from './urls';

/** The name of a setting, followed by the keys that lead into its lists and objects. */
type Path = readonly [name: string, ...keys: string[]];

const isPlainObject = (value: unknown): value is Settings =>
  Object.prototype.toString.call(value) === '[object Object]' && !('toJSON' in (value as object));

function mapLeaves(settings: Settings, change: (value: unknown, path: Path) => unknown): Settings {
  const visit = (value: unknown, path: Path): unknown => {
    if (Array.isArray(value)) return value.map((item, index) => visit(item, [...path, String(index)]));
    if (!isPlainObject(value)) return change(value, path);
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, visit(inner, [...path, key])]));
  };
  return Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, visit(value, [name])]));
}

const valueAt = (settings: Settings, path: Path): unknown =>
  path.reduce<unknown>(
    (value, key) => (typeof value === 'object' ? (value as Settings | null)?.[key] : undefined),
    settings,
  );

const secretParameters = (url: URL): string[] => [...url.searchParams.keys()].filter(isSecretName);

function withoutCredentials(url: URL): URL {
  const bare = Object.assign(new URL(url), { username: '', password: '' });
  for (const parameter of secretParameters(url)) bare.searchParams.delete(parameter);
  return bare;
}

/** Gives nothing for a URL whose password cannot be found. */
function maskUrl(text: string): string | undefined {
  const url = parseUrl(text);
  // A password with a bare "/" or "#" moves part of itself into the path, where it would not be masked.
  if (!url || (!url.username && /^[^/]*\/\/[^/]*:[^/]*[/#?].*@/.test(text))) return undefined;
  const { host, pathname, hash, searchParams } = withoutCredentials(url);
  if ([host, pathname, hash, ...searchParams.keys(), ...searchParams.values()].some(mayHoldSecret)) return MASK;
  const parameters = secretParameters(url);
  const userIsToken = url.protocol.startsWith('http') && url.username && !url.password;
  if (!url.password && !userIsToken && !parameters.length) return text;
  if (userIsToken) url.username = MASK;
  if (url.password) url.password = MASK;
  for (const parameter of parameters) url.searchParams.set(parameter, MASK);
  return url.href;
}

/** An address that is understood loses only its secrets. Any other that may hold one is masked whole. */
function mask(text: string): string | undefined {
  const address = addressIn(text);
  if (address) return address.syntax.replaceSecrets(text, () => MASK);
  if (looksLikeUrl(text)) return syntaxOf(text) ? undefined : maskUrl(text);
  return mayHoldSecret(text) ? MASK : text;
}

/** Masks secret settings, and the passwords and tokens in addresses. */
export function conceal(settings: Settings, pipeline: Compiled): Settings {
  const schemas = settingsOf(pipeline);
  refuseMisplacedSecrets(schemas, settings);
  const open = mapValues(settings, (value, name) => (metaOf(schemas[name]).secret && value ? MASK : value));
  return mapLeaves(open, (value, [name, ...keys]) => {
    if (typeof value !== 'string') return value;
    if (value && /^(password|pwd)$/i.test(keys.at(-1) ?? '')) return MASK;
    // If a malformed source were masked whole, the worker would silently fill in its own.
    if (metaOf(schemas[name]).path) syntaxOf(value)?.parse(value, flagOf(name));
    const masked = mask(value);
    if (masked !== undefined) return masked;
    throw invalidUrl(flagOf(name));
  });
}

/** What a concealed value says apart from its credentials, so that two can be compared. */
function placeOf(value: unknown): unknown {
  const parameters = addressIn(value)?.parameters;
  if (parameters) {
    const open = Object.entries(parameters).filter(
      ([name, text]) => name !== 'user' && text !== MASK && !isSecretName(name),
    );
    return JSON.stringify(open.sort());
  }
  const url = parseUrl(value);
  return url ? withoutCredentials(url).href : value === MASK ? undefined : value;
}

/** Whether the concealed value `after` is the same as `before`, except that it holds a secret. */
export const addsSecret = (before: unknown, after: unknown): boolean =>
  String(after).includes(MASK) && placeOf(before) === placeOf(after);

/**
 * Fills in an address's masked secrets from the worker's own addresses. A password goes only to the server and the user
 * that it was given for, however either address is spelled.
 */
function revealAddress(
  address: string,
  { syntax, parameters: asked }: ParsedAddress,
  own: readonly unknown[],
): string | undefined {
  const masked = Object.keys(asked).filter((name) => asked[name] === MASK);
  if (!masked.length) return address;
  const match = own
    .map(addressIn)
    .flatMap((other) => (other?.syntax === syntax ? [other.parameters] : []))
    .find(
      (other) => syntax.routing.every((name) => other[name] === asked[name]) && masked.every((name) => name in other),
    );
  return match && syntax.replaceSecrets(address, (name, secret) => (secret === MASK ? (match[name] ?? '') : secret));
}

/** Does what `revealAddress` does, for a URL that belongs to no connector. */
function revealUrl(url: URL, own: readonly unknown[]): string | undefined {
  const masked = secretParameters(url).filter((name) => url.searchParams.get(name) === MASK);
  const match = own
    .map(parseUrl)
    .find(
      (other) =>
        other?.protocol === url.protocol &&
        other.host === url.host &&
        ['host', 'port', 'sslmode'].every(
          (name) => other.searchParams.getAll(name).join() === url.searchParams.getAll(name).join(),
        ) &&
        (url.username === MASK ? other.username && !other.password : other.username === url.username) &&
        (url.password !== MASK || other.password) &&
        masked.every((name) => other.searchParams.has(name)),
    );
  if (!match) return undefined;
  url.username = match.username;
  if (url.password === MASK) url.password = match.password;
  for (const name of masked) url.searchParams.set(name, match.searchParams.get(name) ?? '');
  return url.href;
}

/** Fails if a secret such as `searchApiKey` would go to another server than the one in the worker's own `search`. */
function refuseOtherServer(name: string, settings: Settings, own: Settings): void {
  for (const server of Object.keys(settings).filter((other) => name.startsWith(other))) {
    const [asked, given] = [parseUrl(settings[server]), parseUrl(own[server])];
    if (asked && given && asked.origin !== given.origin) {
      throw new TransientError(
        `This worker's ${flagOf(name)} is for ${given.origin}, and the run names ${asked.origin}.`,
        `Start a worker with the run's ${flagOf(server)}.`,
      );
    }
  }
}

/** Reveals one masked text, or returns nothing if the worker lacks the secret. */
function revealText(text: string, path: Path, settings: Settings, own: Settings): unknown {
  const counterpart = valueAt(own, path);
  if (text === MASK) {
    refuseOtherServer(path[0], settings, own);
    return counterpart;
  }
  if (typeof counterpart === 'string' && mask(counterpart) === text) return counterpart;
  const candidates: unknown[] = [];
  mapLeaves(own, (value) => candidates.push(value));
  const address = addressIn(text);
  if (address) return revealAddress(text, address, candidates);
  const url = parseUrl(text);
  const isMasked = url && [url.username, url.password, ...url.searchParams.values()].includes(MASK);
  return isMasked ? revealUrl(url, candidates) : text;
}

/** Puts back what `conceal` masked, from a worker's own settings. */
export function reveal(settings: Settings, own: Settings): Settings {
  return mapLeaves(settings, (value, path) => {
    if (typeof value !== 'string' || !value.includes(MASK)) return value;
    const revealed = revealText(value, path, settings, own);
    if (revealed !== undefined) return revealed;
    const flag = flagOf(path[0]);
    // The error is transient, since another worker may have the secret.
    throw new TransientError(
      `This worker lacks the secret in ${flag}, and secrets never travel through Temporal.`,
      `Give the same ${flag}, with its secret, to the worker or to "centric resume".`,
    );
  });
}
