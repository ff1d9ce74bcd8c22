import { unescape } from 'node:querystring';
import { TerminalError, UsageError } from '../../core/errors';
import { parseUrl, serverOf } from '../../core/settings/urls';

export type Query = Readonly<Record<string, string | number | boolean | undefined>>;

const isWebUrl = (text: string): boolean => /^https?:\/\//i.test(text);

function authorizationOf({ username, password }: URL, token: string | undefined, flag: string): string | undefined {
  const hasUser = Boolean(username || password);
  if (token === undefined) {
    return hasUser ? `Basic ${Buffer.from(unescape(`${username}:${password}`)).toString('base64')}` : undefined;
  }
  if (hasUser) throw new UsageError(`${flag} has both a user name and a token.`, 'Give only one of them.');
  // `fetch` would refuse such a token too, but with an error that quotes it.
  if (!/^[!-~]+$/.test(token.trim())) {
    throw new UsageError(
      `The token for ${flag} is empty, or holds a space, a line break or a character that is not ASCII.`,
      'Give the token alone, without "Bearer".',
    );
  }
  return `Bearer ${token.trim()}`;
}

/** Where a service is, and the credentials that only its origin may see. */
export class Address {
  /** The service's name for messages. It holds no credentials. */
  readonly name: string;
  private readonly base: URL;
  private readonly authorization: string | undefined;

  constructor(url: string, token: string | undefined, flag: string) {
    const base = isWebUrl(url) ? parseUrl(url) : undefined;
    if (!base) throw new UsageError(`${flag} is not a valid URL.`, 'Give one that starts with http:// or https://.');
    this.name = serverOf(url).replace(/\/$/, '');
    this.authorization = authorizationOf(base, token, flag);
    this.base = base;
  }

  /** A path below the service's URL. It cannot lead to another host, or add to the query. */
  at(path: string, query: Query = {}): URL {
    const url = new URL(this.base.origin);
    url.pathname = path ? `${this.base.pathname.replace(/\/$/, '')}/${path.replace(/^\//, '')}` : this.base.pathname;
    return withQuery(url, query);
  }

  owns(url: URL): boolean {
    return url.origin === this.base.origin;
  }

  /**
   * Adds the credentials to a request for the service's own origin, and keeps them from any other. The query of the
   * service's URL counts as a credential, since it may hold a key.
   */
  signed(url: URL): { readonly url: URL; readonly headers: Record<string, string> } {
    if (!this.owns(url)) return { url: withoutQuery(url, this.base.searchParams), headers: {} };
    return {
      url: withQuery(url, Object.fromEntries(this.base.searchParams)),
      headers: this.authorization ? { authorization: this.authorization } : {},
    };
  }
}

/** Adds the parameters that `url` lacks, and leaves the spelling of the others, which a cursor may depend on. */
export function withQuery(url: URL, query: Query): URL {
  const added = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined && !url.searchParams.has(name)) added.set(name, String(value));
  }
  const result = new URL(url);
  result.search = [url.search, added.toString()].filter(Boolean).join('&');
  return result;
}

/** Removes the service's own query from a URL, since a redirect often repeats the query of the request. */
function withoutQuery(url: URL, query: URLSearchParams): URL {
  const result = new URL(url);
  for (const [name, value] of query) if (result.searchParams.has(name, value)) result.searchParams.delete(name, value);
  return result;
}

/** Resolves a link or a redirect to an http(s) URL, without its credentials or fragment. */
export function resolveLink(link: string, from: URL): URL {
  const url = URL.canParse(link, from.href) ? new URL(link, from) : undefined;
  if (!url || !isWebUrl(url.href)) {
    throw new TerminalError(`${from.host} sent a link that is not an http(s) URL.`, 'Tell whoever runs the service.', {
      detail: `The link is ${link}.`,
    });
  }
  url.username = url.password = url.hash = '';
  return url;
}
