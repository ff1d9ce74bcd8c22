import type { Client, QueryResultRow } from 'pg';
import { UsageError } from '../../../core/errors';
import { hangUp } from '../cancel';
import { openClient, type Connection, type OpenOptions } from '../connect';
import { postgresError } from '../errors';
import { NO_WAIT, retryWhileLocked } from '../locks';
import { findPooler } from '../pooler';
import { sessionSettings } from '../settings';

/** Connections that stay open, since a new one would cost more than the few rows that a change needs. */
export class Sessions {
  private readonly all = new Map<Client, Connection>();
  private readonly idle = new Set<Connection>();
  private readonly kept = new WeakSet<Client>();
  /** The servers that are known to be no pooler, by host and port. */
  private readonly direct = new Set<string>();

  constructor(
    private readonly address: string,
    readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.all.forEach(({ client }) => this.close(client)), { once: true });
  }

  explain(error: unknown): unknown {
    return postgresError(this.address, error);
  }

  /** A connection for the caller alone. Its statements wait for locks. */
  async open(driver?: OpenOptions['driver']): Promise<Client> {
    return (await this.connect(driver)).client;
  }

  close(client: Client): void {
    const connection = this.all.get(client);
    if (!connection) return;
    this.all.delete(client);
    this.idle.delete(connection);
    // A WAL sender notices at once that its reader has gone.
    void ('replication' in connection.config ? client.end() : hangUp(client));
  }

  /**
   * Lends a connection whose statements do not wait for locks: `work` is repeated while it fails for lack of one. A
   * connection on which anything else failed is not used again, as it may be inside a transaction.
   */
  async with<T>(work: (client: Client, connection: Connection) => Promise<T>): Promise<T> {
    const [connection = await this.connect(undefined, `SET lock_timeout = '${NO_WAIT}'`)] = this.idle;
    const { client, parameters } = connection;
    this.idle.delete(connection);
    try {
      const result = await retryWhileLocked(client, { parameters, signal: this.signal }, () =>
        work(client, connection),
      );
      if (this.all.has(client) && !this.kept.has(client)) this.idle.add(connection);
      return result;
    } catch (error) {
      this.close(client);
      throw this.explain(error);
    }
  }

  /** Makes a lent connection the borrower's own, who then closes it. */
  keep(client: Client): Client {
    this.kept.add(client);
    return client;
  }

  async rows<Row extends QueryResultRow>(text: string, values?: unknown[]): Promise<Row[]> {
    return (await this.with((client) => client.query<Row>(text, values))).rows;
  }

  async one<Row extends QueryResultRow>(text: string, values?: unknown[]): Promise<Row> {
    return (await this.rows<Row>(text, values))[0] as Row;
  }

  private async connect(driver?: OpenOptions['driver'], settings = ''): Promise<Connection> {
    const connection = await openClient(this.address, { signal: this.signal, driver });
    const { client, parameters } = connection;
    this.all.set(client, connection);
    client.on('error', () => this.close(client));
    try {
      this.signal.throwIfAborted();
      if (!driver?.replication) await this.refusePooler(connection);
      await client.query(`${sessionSettings(parameters)}; ${settings}`);
      return connection;
    } catch (error) {
      this.close(client);
      throw this.explain(error);
    }
  }

  private async refusePooler(connection: Connection): Promise<void> {
    const server = `${connection.client.host}:${connection.client.port}`;
    if (this.direct.has(server)) return;
    const pooler = await findPooler(this.address, connection, this.signal);
    if (pooler) throw new UsageError(pooler.problem, pooler.nextStep);
    this.direct.add(server);
  }
}
