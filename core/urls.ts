export function parseUrl(text: unknown): URL | undefined {
  return typeof text === 'string' && looksLikeUrl(text) && URL.canParse(text) ? new URL(text) : undefined;
}

export const looksLikeUrl = (text: string): boolean => /^[a-z][a-z0-9+.-]*:\/\//i.test(text);

export const POSTGRES_URL = /^postgres(ql)?:\/\//;

/** Names a server in a message, without its credentials. */
export function serverOf(url: string): string {
  const parsed = parseUrl(url);
  return parsed ? `${parsed.host}${parsed.pathname === '/' ? '' : parsed.pathname}` : 'the given URL';
}
