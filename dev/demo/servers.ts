import { randomUUID } from 'node:crypto';
import { openClient } from '../../connectors/postgres/connect';
import type { Context } from '../../core/context';
import { serverLoss } from '../server-loss';
import type { LocalOptions, LocalServer } from '../servers/server';

const ignore = (): void => undefined;

/** The address of a server that lasts as long as the context. */
export async function startEmbedded(
  context: Context,
  start: (options: LocalOptions) => Promise<LocalServer>,
  signal: AbortSignal,
): Promise<string> {
  const say = (line: string): void => context.log.info({}, line);
  const loss = await context.use(serverLoss);
  const open = (): Promise<LocalServer> => start({ signal, say, onLoss: (error) => loss.abort(error) });
  return (await context.use({ key: start.name, open, close: (server) => server.stop() })).url;
}

export async function administer(server: string, statement: string): Promise<void> {
  const { client } = await openClient(server);
  await client.query(statement).finally(() => client.end());
}

/** A database of the demo's own, so that it touches nothing else on a server that it was lent. */
export async function createScratchDatabase(context: Context, server: string): Promise<string> {
  const name = `centric_demo_${randomUUID().slice(0, 8)}`;
  await context.use({
    key: name,
    open: () => administer(server, `CREATE DATABASE ${name}`),
    close: () => administer(server, `DROP DATABASE ${name} WITH (FORCE)`).catch(ignore),
  });
  const url = Object.assign(new URL(server), { pathname: `/${name}` });
  // A `dbname` parameter would override the database that the path names.
  if (url.searchParams.has('dbname')) url.searchParams.delete('dbname');
  return url.href;
}
