import { mayHoldSecret } from './secret-text';

export function parseUrl(text: unknown): URL | undefined {
  return typeof text === 'string' && looksLikeUrl(text) && URL.canParse(text) ? new URL(text) : undefined;
}

export const looksLikeUrl = (text: string): boolean => /^[a-z][a-z0-9+.-]*:\/\//i.test(text);

/** Matches only the URL form of a PostgreSQL address. `isPostgresAddress` knows the other spellings too. */
export const POSTGRES_URL = /^postgres(ql)?:\/\//;

/** Names a server in a message, without its credentials. */
export function serverOf(url: string): string {
  const parsed = parseUrl(url);
  const server = parsed && `${parsed.host}${parsed.pathname === '/' ? '' : parsed.pathname}`;
  return server === undefined || mayHoldSecret(`//${server}`) ? 'the given URL' : server;
}
