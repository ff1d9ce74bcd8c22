import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { TerminalError } from '../core/errors';
import { queryError } from './errors';

const INTERRUPT_EVERY_MS = 20;

/** A session's connections. Each runs one query at a time, so queries that overlap take one each. */
export class Connections {
  private readonly open = new Set<DuckDBConnection>();
  private readonly idle: DuckDBConnection[] = [];
  private readonly working = new Set<DuckDBConnection>();
  private closed = false;

  constructor(
    private readonly instance: DuckDBInstance,
    private readonly memoryBytes: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    signal?.addEventListener('abort', this.interrupt);
  }

  async take(): Promise<DuckDBConnection> {
    this.throwIfStopped();
    const connection = this.idle.pop() ?? (await this.instance.connect());
    this.open.add(connection);
    return connection;
  }

  giveBack(connection: DuckDBConnection): void {
    if (this.closed) connection.closeSync();
    else this.idle.push(connection);
  }

  /** Makes one call to DuckDB, which an abort or a close interrupts. */
  async call<R>(connection: DuckDBConnection, work: () => Promise<R>): Promise<R> {
    this.throwIfStopped();
    this.working.add(connection);
    try {
      return await work();
    } catch (error) {
      this.throwIfStopped();
      throw queryError(error, this.memoryBytes);
    } finally {
      this.working.delete(connection);
    }
  }

  async runRegardless(text: string): Promise<void> {
    // If the engine has closed too, there is nothing left to free.
    const connection = await this.instance.connect().catch(() => undefined);
    try {
      await connection?.run(text);
    } finally {
      connection?.closeSync();
    }
  }

  close(): void {
    this.closed = true;
    this.signal?.removeEventListener('abort', this.interrupt);
    this.interrupt();
    for (const connection of this.open) if (!this.working.has(connection)) connection.closeSync();
  }

  private throwIfStopped(): void {
    this.signal?.throwIfAborted();
    if (this.closed) {
      throw new TerminalError('A dataset was read after its session closed.', 'Await its rows before the task ends.');
    }
  }

  /** The interrupt is repeated while any query runs, since DuckDB forgets one that comes just before a query starts. */
  private readonly interrupt = (): void => {
    for (const connection of this.working) connection.interrupt();
    if (this.working.size > 0) setTimeout(this.interrupt, INTERRUPT_EVERY_MS).unref();
  };
}
