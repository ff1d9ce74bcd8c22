import type { Client, ClientConfig } from 'pg';
import { TerminalError } from '../../core/errors';
import type { PostgresParameters } from './address';

/** Refuses a way to log in that `require_auth` or `channel_binding` rules out. */
function checkLogin(method: string, isBound: boolean, parameters: PostgresParameters): void {
  const listed = parameters.require_auth?.split(',');
  const isAllowed = !listed || (listed[0]?.startsWith('!') ? !listed.includes(`!${method}`) : listed.includes(method));
  if (isAllowed && (isBound || parameters.channel_binding !== 'require')) return;
  throw new TerminalError(
    `PostgreSQL offers a login (${method}) that ${isAllowed ? 'channel_binding=require' : 'require_auth'} rules out.`,
    'Check that the address names the right server, and its sslmode and pg_hba.conf.',
  );
}

/** Makes one attempt to connect and log in. It fails with the driver's own error. */
export async function logIn(
  config: ClientConfig,
  parameters: PostgresParameters,
  signal?: AbortSignal,
): Promise<Client> {
  const { Client } = await import('pg');
  signal?.throwIfAborted();
  let [method, isBound, isProven] = ['none', false, false];
  // The driver asks for the password when the server does, so the check comes before it is sent.
  const password = (): string => {
    checkLogin(method, isBound, parameters);
    if (typeof config.password === 'string') return config.password;
    throw new TerminalError(
      `PostgreSQL at ${config.host ?? ''}:${config.port ?? ''} wants a password.`,
      'Put it in the address, in PGPASSWORD or in ~/.pgpass.',
    );
  };
  // The `error` event is ignored, since a lost connection also fails its query. Unheard, it would end the process.
  const client = new Client({ ...config, password }).on('error', () => undefined);
  client.connection
    .on('authenticationCleartextPassword', () => (method = 'password'))
    .on('authenticationMD5Password', () => (method = 'md5'))
    .on('authenticationSASLFinal', () => (isProven = true))
    .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      [method, isBound] = ['scram-sha-256', mechanisms.includes('SCRAM-SHA-256-PLUS')];
    });
  const hangUp = (): void => void client.connection.stream.destroy();
  signal?.addEventListener('abort', hangUp);
  try {
    await client.connect();
    checkLogin(method === 'scram-sha-256' && !isProven ? 'none' : method, isBound && isProven, parameters);
    return client;
  } catch (error) {
    hangUp();
    throw error;
  } finally {
    signal?.removeEventListener('abort', hangUp);
  }
}
