import { connect } from 'node:net';
import { connectorFor } from '../../connectors/registry/list';
import { addressIn } from '../../core/settings/addresses';
import { codeOf } from '../../core/errors';
import type { Settings } from '../../core/pipeline/plan';
import { flagOf } from '../../core/settings/settings';
import { parseUrl } from '../../core/settings/urls';

const PORTS: Readonly<Record<string, number>> = { 'http:': 80, 'https:': 443 };
const PATIENCE_MILLISECONDS = 2500;

export interface Server {
  /** What messages call the server. */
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

function databaseAt(address: unknown, setting: string): Server[] {
  const connector = connectorFor(setting, address);
  const server = addressIn(address) && connector?.serverAt?.(address as string);
  if (!connector || !server || !(server.port > 0 && server.port < 2 ** 16)) return [];
  const name = `${connector.name} at ${server.host.includes(':') ? `[${server.host}]` : server.host}:${server.port}`;
  return [{ ...server, name, flag: flagOf(setting) }];
}

/**
 * The search engine and databases that the settings name. Web services may belong to others, so they are not probed.
 */
export function serversIn(settings: Settings): Server[] {
  return Object.entries(settings).flatMap(([setting, value]) => {
    const url = parseUrl(value);
    if (url && setting === 'search') return [serverAt(url, 'The search engine', setting)];
    return databaseAt(value, setting);
  });
}

/** Opens a connection and closes it. Gives the reason if that fails. */
export function probe({ host, port }: Server, signal: AbortSignal): Promise<string | undefined> {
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
