import { readFile } from 'node:fs/promises';
import { connect, type Socket } from 'node:net';
import type { Connection, FieldPacket, SslOptions } from 'mysql2';
import { codeOf, TerminalError } from '../../core/errors';
import type { MysqlAddress } from './address';

const CONNECT_MILLISECONDS = 30_000;
const KEEPALIVE_MILLISECONDS = 30_000;

/** A connection whose queries fail when it is lost. The driver reports a loss only on the connection itself. */
export class GuardedConnection {
  /** Rejects when the connection is lost or closed. */
  readonly lost: Promise<never>;
  /** Closes the connection, and makes everything that waits on it fail with `reason`. */
  readonly close: (reason?: unknown) => void;
  /** Keeps the connection open when its signal aborts, so that it can still clean up. */
  readonly ignoreAbort: () => void;

  constructor(
    readonly driver: Connection,
    socket: Socket,
    signal: AbortSignal | undefined,
    readonly isEncrypted: boolean,
  ) {
    let fail: (error: unknown) => void;
    this.lost = new Promise((_, reject) => (fail = reject));
    this.lost.catch(() => undefined);
    const abort = (): void => this.close(signal?.reason);
    this.ignoreAbort = () => signal?.removeEventListener('abort', abort);
    this.close = (reason = new Error('The connection to MySQL was closed.')) => {
      fail(reason);
      this.ignoreAbort();
      driver.destroy();
      socket.destroy();
    };
    driver.on('error', (error) => fail(error));
    signal?.addEventListener('abort', abort);
  }

  /** Runs a statement, and gives every value as text or null. */
  async query<Row>(statement: string): Promise<{ rows: Row[]; fields: FieldPacket[] }> {
    const typeCast = (field: { string(encoding: string): string | null }): string | null => field.string('utf8');
    const [rows, fields] = await Promise.race([this.lost, this.driver.promise().query({ sql: statement, typeCast })]);
    return { rows: rows as Row[], fields };
  }

  /** The first row of a query. */
  async row<Row>(statement: string): Promise<Partial<Row>> {
    return (await this.query<Row>(statement)).rows[0] ?? {};
  }

  /** Closes the connection with a QUIT, without which the server would log it as aborted. */
  async end(): Promise<void> {
    await Promise.race([this.lost, this.driver.promise().end()]).catch(() => undefined);
    this.close();
  }
}

async function readTlsFile(parameter: string, path: string | undefined): Promise<Buffer | undefined> {
  if (path === undefined) return undefined;
  return readFile(path).catch((cause: unknown) => {
    throw new TerminalError(`The file in ${parameter} cannot be read (${codeOf(cause) ?? ''}).`, 'Check its path.');
  });
}

async function loadTlsOptions({ sslMode, ssl }: MysqlAddress): Promise<SslOptions> {
  if (sslMode === 'VERIFY_CA' && ssl.ca === undefined) {
    throw new TerminalError(
      'ssl-mode=VERIFY_CA needs an authority: a public one signs for anybody.',
      'Add ssl-ca=FILE to the address, or use VERIFY_IDENTITY.',
    );
  }
  return {
    ca: await readTlsFile('ssl-ca', ssl.ca),
    cert: await readTlsFile('ssl-cert', ssl.cert),
    key: await readTlsFile('ssl-key', ssl.key),
    rejectUnauthorized: sslMode.startsWith('VERIFY'),
    verifyIdentity: sslMode === 'VERIFY_IDENTITY',
  };
}

async function connectOnce(
  address: MysqlAddress,
  ssl: SslOptions | undefined,
  signal?: AbortSignal,
): Promise<GuardedConnection> {
  const { createConnection } = await import('mysql2');
  const serverPublicKey = await readTlsFile('server-public-key-path', address.publicKey.path);
  signal?.throwIfAborted();
  const { host, port, user, password = process.env.MYSQL_PWD, database } = address;
  const socket = address.socket === undefined ? connect({ host, port, noDelay: true }) : connect(address.socket);
  socket.setKeepAlive(true, KEEPALIVE_MILLISECONDS);
  // The driver gives TLS no name for an IP address, and Node would then check the certificate against "localhost".
  Object.assign(socket, { _host: host });
  const options = { host, port, user, password, database, ssl, connectTimeout: CONNECT_MILLISECONDS };
  const driver = createConnection({
    ...options,
    serverPublicKey,
    allowPublicKeyRetrieval: address.publicKey.mayBeFetched,
    // RDS's IAM, LDAP and PAM need the password itself, which only a verified server may be given.
    enableCleartextPlugin: address.sslMode.startsWith('VERIFY'),
    stream: socket,
    flags: ['-LOCAL_FILES'],
  });
  const link = new GuardedConnection(driver, socket, signal, ssl !== undefined);
  try {
    await Promise.race([link.lost, driver.promise().connect()]);
    return link;
  } catch (error) {
    link.close();
    throw error;
  }
}

/** Connects as the `mysql` client would, given this `ssl-mode`. */
export async function openLink(address: MysqlAddress, signal?: AbortSignal): Promise<GuardedConnection> {
  const isOptional = address.sslMode === 'PREFERRED';
  if (address.sslMode === 'DISABLED' || (isOptional && address.socket)) return connectOnce(address, undefined, signal);
  return connectOnce(address, await loadTlsOptions(address), signal).catch((error: unknown) => {
    if (!isOptional || codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
    return connectOnce(address, undefined, signal);
  });
}
