import type { Compiled } from './compile';
import { TransientError, UsageError } from './errors';
import type { Settings } from './plan';
import { flagOf, mapValues, metaOf, settingsOf } from './settings';
import { looksLikeUrl, parseUrl } from './urls';

/** Stands where a secret was, in settings that travel through Temporal. */
const MASK = '***';
const SECRET_PARAMETER = /pass|token|secret|key$|signature/i;
/** These name files, not secrets. */
const PATH_PARAMETERS = new Set(['sslkey', 'passfile']);

/** In a PostgreSQL URL these override the server, or how it proves who it is. */
const ROUTING_PARAMETERS = ['host', 'port', 'sslmode'];

const secretParameters = (url: URL): string[] =>
  [...url.searchParams.keys()].filter((name) => SECRET_PARAMETER.test(name) && !PATH_PARAMETERS.has(name));

function concealUrl(value: unknown, name: string): unknown {
  if (typeof value !== 'string' || !looksLikeUrl(value)) return value;
  const url = parseUrl(value);
  // A password with a bare "/" or "#" moves part of itself into the path, where it would not be masked.
  if (!url || (!url.username && /^[^/]*\/\/[^/]*:[^/]*[/#?].*@/.test(value))) {
    throw new UsageError(`${flagOf(name)} is not a valid URL.`, 'Percent-encode special characters in its password.');
  }
  const parameters = secretParameters(url);
  const userIsToken = url.protocol.startsWith('http') && url.username && !url.password;
  if (!url.password && !userIsToken && !parameters.length) return value;
  if (userIsToken) url.username = MASK;
  if (url.password) url.password = MASK;
  for (const parameter of parameters) url.searchParams.set(parameter, MASK);
  return url.href;
}

/** Masks secret settings, and the passwords and tokens in URLs. */
export function conceal(settings: Settings, pipeline: Compiled): Settings {
  const schemas = settingsOf(pipeline);
  return mapValues(settings, (value, name) => (metaOf(schemas[name]).secret && value ? MASK : concealUrl(value, name)));
}

function withoutCredentials(value: unknown): unknown {
  const url = parseUrl(value);
  if (!url) return value === MASK ? undefined : value;
  for (const parameter of secretParameters(url)) url.searchParams.delete(parameter);
  return Object.assign(url, { username: '', password: '' }).href;
}

/** Of two concealed values: whether the second is the first with a secret. */
export const addsSecret = (before: unknown, after: unknown): boolean =>
  String(after).includes(MASK) && withoutCredentials(before) === withoutCredentials(after);

/** A credential goes only to the server, and the user, that it was given for. */
function revealUrl(url: URL, own: Settings): string | undefined {
  const masked = secretParameters(url).filter((name) => url.searchParams.get(name) === MASK);
  const match = Object.values(own)
    .flat()
    .map(parseUrl)
    .find(
      (other) =>
        other?.protocol.replace('postgresql', 'postgres') === url.protocol.replace('postgresql', 'postgres') &&
        other.host === url.host &&
        ROUTING_PARAMETERS.every(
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

/** A secret such as `searchApiKey` belongs to the server in `search`, if the worker was given one. */
function revealSetting(name: string, settings: Settings, own: Settings): unknown {
  for (const server of Object.keys(settings).filter((other) => name.startsWith(other))) {
    const [asked, given] = [parseUrl(settings[server]), parseUrl(own[server])];
    if (asked && given && asked.origin !== given.origin) {
      throw new TransientError(
        `This worker's ${flagOf(name)} is for ${given.origin}, and the run names ${asked.origin}.`,
        `Start a worker with the run's ${flagOf(server)}.`,
      );
    }
  }
  return own[name];
}

/** Puts back what `conceal` masked, from a worker's own settings. */
export function reveal(settings: Settings, own: Settings): Settings {
  return mapValues(settings, (value, name) => {
    const url = parseUrl(value);
    const masked = url ? [url.username, url.password, ...url.searchParams.values()].includes(MASK) : value === MASK;
    const revealed = !masked ? value : url ? revealUrl(url, own) : revealSetting(name, settings, own);
    if (masked && revealed === undefined) {
      // Another worker may have it.
      throw new TransientError(
        `This worker lacks the secret in ${flagOf(name)}, and secrets never travel through Temporal.`,
        `Give the same ${flagOf(name)}, with its secret, to the worker or to "centric resume".`,
      );
    }
    return revealed;
  });
}
