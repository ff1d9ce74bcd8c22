import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { createServer } from 'node:net';
import { CentricError, codeOf } from '../../core/errors';

export const LOOPBACK = '127.0.0.1';
const ATTEMPTS = 3;

/** Below those that the system hands out, or any connection could take a port between its choice and its use. */
const PORTS = { from: 20_000, to: 32_000 };

/** Gives `port` if it is free, and else another. */
export async function findFreePort(port = randomInt(PORTS.from, PORTS.to)): Promise<number> {
  const server = createServer().listen(port, LOOPBACK);
  try {
    await once(server, 'listening');
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return findFreePort();
    throw error;
  }
  await once(server.close(), 'close');
  return port;
}

/** A free port may be taken before the server binds it. Then `start` is called again, to choose anew. */
export async function retryTakenPorts<T>(start: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start();
    } catch (error) {
      const taken = error instanceof CentricError && /address already in use/i.test(error.detail ?? '');
      if (!taken || attempt === ATTEMPTS) throw error;
    }
  }
}

export function answers(url: string): Promise<boolean> {
  return new Promise((resolve) => {
    const request = get(url, { agent: false, timeout: 2000 }, (reply) => resolve(reply.resume().statusCode === 200));
    request.on('timeout', () => request.destroy()).on('error', () => resolve(false));
  });
}
