import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Client, PoolClient } from 'pg';
import type { Task } from '../../core/context';
import { CopyOut } from './copy-out';
import { lockTables, rewrittenError, findRewrittenTable } from './locks';
import { inTransaction } from './transaction';

const SNAPSHOT_ATTEMPTS = 3;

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

/**
 * Runs `work` in a read-only snapshot. `tables` are quoted names, and are locked first, since a table that is truncated
 * or rewritten after a snapshot was taken looks empty in it. If that happens anyway, a new snapshot is taken or the
 * read fails. The read also fails, with `GaveWay`, when an exclusive lock waits for it, and the processor's part is
 * then run again.
 */
export async function inSnapshot<T>(
  task: Pick<Task, 'context' | 'signal'>,
  url: string,
  tables: readonly string[],
  work: (snapshot: Snapshot) => Promise<T>,
): Promise<T> {
  return inMarkedSnapshot(task, url, tables, (snapshot) => work(snapshot));
}

/**
 * Like `inSnapshot`, for a snapshot that other readers may join. Those that take `mark` give way when this one does.
 */
export async function inMarkedSnapshot<T>(
  task: Pick<Task, 'context' | 'signal'>,
  url: string,
  tables: readonly string[],
  work: (snapshot: Snapshot, mark: number) => Promise<T>,
): Promise<T> {
  let lockedLate = false;
  async function lock(client: Client): Promise<void> {
    lockedLate = await lockTables(client, tables);
  }
  for (let attempt = 1; ; attempt++) {
    const done = await inTransaction(task, url, { lock }, async (client, mark) => {
      const rewritten = lockedLate ? await findRewrittenTable(client) : undefined;
      if (rewritten && attempt < SNAPSHOT_ATTEMPTS) return undefined;
      if (rewritten) throw rewrittenError(rewritten);
      const result = await work(new Snapshot(client, task.signal), mark);
      // A view may reach a table that nothing locked until it was read, for example through a function.
      const missed = await findRewrittenTable(client);
      if (missed) throw rewrittenError(missed);
      return { result };
    });
    if (done) return done.result;
  }
}
