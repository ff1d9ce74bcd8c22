import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { DuckDBConnection, DuckDBResult, DuckDBValue } from '@duckdb/node-api';
import { TransientError } from '../core/errors';
import type { Connections } from './connections';
import type { DuckDbModules } from './driver';
import { sql, type Sql } from './sql';
import { columnsOfResult } from './values/duckdb-types';
import { chunkReader } from './values/read-chunk';
import type { DatasetColumn, DatasetRow } from './values/value-type';

export interface DuckDbOptions {
  /** An existing folder for intermediate files. Its owner removes it after closing the session. */
  readonly scratch: string;
  readonly signal?: AbortSignal;
}

/**
 * One task's use of DuckDB. Datasets made in a session can be read until it closes.
 * Queries may overlap, each on its own connection, so none should rely on a `TEMP` table or a `SET` of another.
 */
export class DuckDbSession {
  readonly signal: AbortSignal | undefined;

  constructor(
    private readonly driver: DuckDbModules,
    private readonly connections: Connections,
    /** The engine's memory limit, which its sessions share. */
    readonly memoryBytes: number,
    private readonly options: DuckDbOptions,
  ) {
    this.signal = options.signal;
  }

  /** A new path in the scratch folder. */
  scratchPath(extension = ''): string {
    return join(this.options.scratch, randomUUID() + extension);
  }

  /** Runs a statement whose result is small. */
  query(statement: Sql): Promise<Record<string, DuckDBValue>[]> {
    return this.run(statement, (result) => result.getRowObjects());
  }

  /** The columns of a query, without running it. */
  describe(query: Sql): Promise<DatasetColumn[]> {
    return this.run(sql`FROM (${query}) LIMIT 0`, (result) => Promise.resolve(columnsOfResult(this.driver, result)));
  }

  /** Streams the rows of a query as plain values, in batches that are never empty. */
  async *batches(query: Sql): AsyncGenerator<DatasetRow[]> {
    const connection = await this.connections.take();
    let finished = false;
    try {
      const result = await this.connections.call(connection, () => this.start(connection, 'stream', query));
      const read = chunkReader(this.driver, result);
      for (;;) {
        const chunk = await this.connections.call(connection, () => result.fetchChunk());
        if (!chunk?.rowCount) break;
        yield read(chunk);
      }
      finished = true;
      if (result.returnType === this.driver.api.ResultReturnType.INVALID) await this.explainBrokenStream(query);
    } finally {
      // An unfinished query holds its memory until the connection runs another.
      if (!finished) await this.connections.call(connection, () => connection.run('SELECT 1')).catch(() => undefined);
      this.connections.giveBack(connection);
    }
  }

  /** Runs a statement that frees something in the engine, even after an abort or a close. */
  cleanUp(statement: Sql): Promise<void> {
    return this.connections.runRegardless(statement.compile().text);
  }

  close(): void {
    this.connections.close();
  }

  /**
   * Throws the error that broke a stream. The driver ends a failed stream as if it were complete and drops the error,
   * so the query is run again without streaming.
   */
  private async explainBrokenStream(query: Sql): Promise<never> {
    await this.query(sql`SELECT max(hash(COLUMNS(*))) FROM (${query})`);
    throw new TransientError(
      'DuckDB stopped before the last row of a query.',
      'Check the free disk space, or give the worker a larger --memory.',
    );
  }

  private async run<R>(statement: Sql, read: (result: DuckDBResult) => Promise<R>): Promise<R> {
    const connection = await this.connections.take();
    try {
      return await this.connections.call(connection, async () => read(await this.start(connection, 'run', statement)));
    } finally {
      this.connections.giveBack(connection);
    }
  }

  private start(connection: DuckDBConnection, how: 'run' | 'stream', statement: Sql): Promise<DuckDBResult> {
    const { text, values } = statement.compile();
    // Very large numbers are bound as doubles, since the driver takes every whole number for an integer.
    const tooLarge = (value: DuckDBValue): boolean => typeof value === 'number' && Math.abs(value) >= 2 ** 53;
    const types = values.map((value) => (tooLarge(value) ? this.driver.api.DOUBLE : undefined));
    return connection[how](text, values, types as Parameters<DuckDBConnection['run']>[2]);
  }
}
