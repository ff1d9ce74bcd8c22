import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { PoolClient } from 'pg';
import type { Task } from '../../core/context';
import { codeOf } from '../../core/errors';
import { CopyOut } from './copy-out';
import { inTransaction } from './pool';

const WRONG_OBJECT_TYPE = '42809';

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** A read-only view of the database at one moment. */
export class Snapshot {
  private bound = 0;

  constructor(
    readonly client: PoolClient,
    private readonly signal: AbortSignal,
  ) {}

  /** An SQL expression of type text for `value`. COPY takes no parameters, so the value travels as a setting. */
  async bind(value: string): Promise<string> {
    const name = `centric.value_${++this.bound}`;
    await this.client.query('SELECT set_config($1, $2, true)', [name, value]);
    return `current_setting('${name}')`;
  }

  /** A query's rows in COPY's text format, as blocks of whole lines. */
  lines(query: string): AsyncIterable<Buffer> {
    return this.client.query(new CopyOut(`COPY (${query}) TO STDOUT`));
  }

  /** Writes a query's rows as CSV with a header. Unlike `COPY table`, this reads views and partitioned tables. */
  async copy(query: string, path: string): Promise<CopyOut['size']> {
    const rows = this.client.query(new CopyOut(`COPY (${query}) TO STDOUT (FORMAT csv, HEADER)`));
    await pipeline(rows, createWriteStream(path), { signal: this.signal });
    return rows.size;
  }
}

/** `tables` are quoted names. They are locked before the snapshot is taken, since a truncated table would look empty in it. */
export function inSnapshot<T>(
  task: Pick<Task, 'context' | 'signal'>,
  url: string,
  tables: readonly string[],
  work: (snapshot: Snapshot) => Promise<T>,
): Promise<T> {
  return inTransaction(task, url, 'snapshot', async (client) => {
    for (const table of new Set(tables)) {
      await client
        .query(`SAVEPOINT locking; LOCK TABLE ${table} IN ACCESS SHARE MODE; RELEASE locking`)
        .catch(async (error: unknown) => {
          // A materialised view or a foreign table cannot be locked.
          if (codeOf(error) !== WRONG_OBJECT_TYPE) throw error;
          await client.query('ROLLBACK TO locking');
        });
    }
    return work(new Snapshot(client, task.signal));
  });
}
