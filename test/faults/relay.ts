import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

/** Sees each chunk that one client sends, and may delay it. */
type Watcher = (chunk: Buffer) => Promise<unknown> | undefined;

/**
 * A TCP relay on loopback. It gives a server one address across restarts, and can cut its connections: all of them, or
 * each one on which the server sends the text `cutAt`.
 */
export async function startRelay(targetPort: () => number, watch?: () => Watcher, { cutAt = undefined } = {}) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: targetPort(), host: '127.0.0.1', noDelay: true });
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket);
      socket.on('error', () => other.destroy()).on('close', () => sockets.delete(socket) && other.end());
    }
    if (cutAt) upstream.on('data', (chunk) => chunk.includes(cutAt) && client.destroy());
    upstream.pipe(client);
    const watcher = watch?.();
    client.on('data', async (chunk) => {
      client.pause();
      await watcher?.(chunk);
      upstream.write(chunk);
      client.resume();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return { port: server.address().port, cut, close: () => (server.close(), cut()) };
}
