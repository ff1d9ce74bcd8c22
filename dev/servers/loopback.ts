import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { createServer } from 'node:net';
import { CentricError, codeOf } from '../../core/errors';

export const LOOPBACK = '127.0.0.1';
const ATTEMPTS = 3;

/** These ports are below those that the system hands out, so no outgoing connection can take one that was chosen. */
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

/** Calls `start` again if it fails because its port was taken between being chosen and being bound. */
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

export function isAnswering(url: string): Promise<boolean> {
  return new Promise((resolve) => {
    const request = get(url, { agent: false, timeout: 2000 }, (reply) => resolve(reply.resume().statusCode === 200));
    request.on('timeout', () => request.destroy()).on('error', () => resolve(false));
  });
}
