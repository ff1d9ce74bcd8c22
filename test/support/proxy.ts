import { createServer, request as forward } from 'node:http';
import { buffer } from 'node:stream/consumers';

export interface Exchange {
  method: string;
  path: string;
  body: Buffer;
  headers: object;
  /** Sends the request on, perhaps with another body, and gives the reply. */
  pass(body?: Buffer | string): Promise<{ status: number; body: string }>;
}

const servers = [];
afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));

/** An HTTP proxy on loopback, to watch requests or inject faults. `handle` gives the reply, or 'drop' to cut the connection. */
export async function startProxy(target: string, handle: (exchange: Exchange) => unknown) {
  const server = createServer(async (request, response) => {
    try {
      const { method, url: path, headers } = request;
      const received = await buffer(request);
      const pass = (body = received) =>
        new Promise((resolve, reject) => {
          const sent = { ...headers, 'content-length': Buffer.byteLength(body) };
          forward(`${target}${path}`, { method, headers: sent }, (reply) =>
            buffer(reply).then((bytes) => resolve({ status: reply.statusCode, body: bytes.toString() }), reject),
          )
            .on('error', reject)
            .end(body);
        });
      const reply = (await handle({ method, path, headers, body: received, pass })) ?? (await pass());
      if (reply === 'drop') request.socket.destroy();
      else response.writeHead(reply.status, { 'content-type': 'application/json' }).end(reply.body);
    } catch {
      request.socket.destroy();
    }
  });
  servers.push(server);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return `http://127.0.0.1:${server.address().port}`;
}

/** The actions of a bulk request, such as `index a` and `delete b`. */
export function bulkActions(body: Buffer) {
  return [...body.toString().matchAll(/^\{"(index|delete)":\{"_id":(".*")\}\}$/gm)].map(
    ([, action, id]) => `${action} ${JSON.parse(id)}`,
  );
}
