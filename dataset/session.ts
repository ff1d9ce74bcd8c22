import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { DuckDBConnection, DuckDBValue } from '@duckdb/node-api';
import type { Sql } from './sql';

export interface SessionOptions {
  /** An existing folder for intermediate files. Its owner removes it after closing the session. */
  readonly scratch: string;
  readonly signal?: AbortSignal;
}

/** One task's use of DuckDB. Datasets made in a session can be read until it closes. */
export class Session {
  readonly signal: AbortSignal | undefined;

  constructor(
    private readonly connection: DuckDBConnection,
    private readonly options: SessionOptions,
  ) {
    this.signal = options.signal;
  }

  /** A new path in the scratch folder. */
  scratchPath(extension = ''): string {
    return join(this.options.scratch, randomUUID() + extension);
  }

  /** Runs a statement whose result is small. */
  async query(statement: Sql): Promise<Record<string, DuckDBValue>[]> {
    this.signal?.throwIfAborted();
    const { text, values } = statement.compile();
    return (await this.connection.runAndReadAll(text, values)).getRowObjects();
  }

  close(): void {
    this.connection.closeSync();
  }
}
