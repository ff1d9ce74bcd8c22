import { connect, Socket } from 'node:net';
import type { Client } from 'pg';

const CANCEL_REQUEST = 80_877_102;
const CANCEL_MILLISECONDS = 1000;

/** A client with the fields that the driver has at run time but leaves out of its types. */
export type LiveClient = Client & {
  /** The process id and the key that the server gave at login. A pooler makes up both. */
  readonly processID: number;
  readonly secretKey: number;
  readonly readyForQuery: boolean;
};

/** Sends the protocol's cancel request, which needs no login or free connection, and which a pooler passes on. */
function cancelQuery({ connection, host, port, processID, secretKey }: LiveClient): Promise<unknown> {
  const request = Buffer.alloc(16);
  [request.length, CANCEL_REQUEST, processID, secretKey].forEach((field, at) => request.writeInt32BE(field, 4 * at));
  // A name may stand for several servers, so the request goes to the address that the connection reached.
  const reached = connection.stream instanceof Socket ? connection.stream.remoteAddress : undefined;
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, reached ?? host);
  socket.setTimeout(CANCEL_MILLISECONDS, () => socket.destroy());
  socket.on('error', () => undefined).resume();
  socket.write(request);
  return new Promise((resolve) => socket.on('close', resolve));
}

/** Cancels a connection's query and ends it. A server notices a closed connection only when it has rows to send. */
export async function hangUp(client: Client): Promise<void> {
  const live = client as LiveClient;
  if (!live.readyForQuery && !client.connection.stream.destroyed) await cancelQuery(live);
  void client.end();
}
