import { connect } from 'node:net';
import { codeOf } from '../../core/errors';
import type { Settings } from '../../core/plan';
import { flagOf } from '../../core/settings';
import { parseUrl } from '../../core/urls';

const PORTS: Readonly<Record<string, number>> = { 'http:': 80, 'https:': 443, 'postgres:': 5432, 'postgresql:': 5432 };
const PATIENCE_MILLISECONDS = 2500;

export interface Server {
  /** For messages. */
  readonly name: string;
  readonly flag: string;
  readonly host: string;
  readonly port: number;
}

export function serverAt(url: URL, kind: string, setting: string): Server {
  const port = Number(url.port || PORTS[url.protocol]);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return { name: `${kind} at ${url.hostname}:${port}`, flag: flagOf(setting), host, port };
}

export const isPostgres = (url: URL): boolean => url.protocol.startsWith('postgres');

/** The search engine and the databases that the settings name. Other people's web services are left in peace. */
export function serversIn(settings: Settings): Server[] {
  return Object.entries(settings).flatMap(([setting, value]) => {
    const url = parseUrl(value);
    if (url && setting === 'search') return [serverAt(url, 'The search engine', setting)];
    if (!url || !isPostgres(url)) return [];
    // The driver also takes a socket's folder for a host, and a host or port from elsewhere.
    const isPlain = /^[^%]+$/.test(url.hostname) && !/[?&](host|port)=/.test(url.search);
    return isPlain && (url.port || !process.env.PGPORT) ? [serverAt(url, 'PostgreSQL', setting)] : [];
  });
}

/** Opens a connection and closes it. Gives the reason if that fails. */
export function knock({ host, port }: Server, signal: AbortSignal): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ host, port, timeout: PATIENCE_MILLISECONDS });
    const end = (reason?: string): void => {
      signal.removeEventListener('abort', abandon);
      socket.destroy();
      resolve(reason);
    };
    const abandon = (): void => end();
    signal.addEventListener('abort', abandon);
    socket.on('connect', abandon).on('timeout', () => end('no answer'));
    socket.on('error', (error) => end(codeOf(error) ?? 'no connection'));
  });
}

export const adviceOn = ({ flag }: Server): string => `Check that it is up, and that ${flag} names it.`;
