import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { PoolClient } from 'pg';
import type { Task } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import { Sql, sql } from '../../../dataset/sql';
import type { DatasetColumn } from '../../../dataset/values/value-type';
import type { Dataset } from '../../../dataset/dataset';
import { alreadyPublished } from '../../../releases/history/record';
import { duckdb } from '../../../runtime/duckdb';
import { checkName, copyValue, postgresType, storedName } from './columns';
import {
  runWriteTransaction,
  commentOn,
  countIn,
  exists,
  findTables,
  lockView,
  namesOf,
  readProgress,
  type RunTable,
  type ViewName,
} from './tables';

/** What a run is about to load. */
export interface ViewRows extends ViewName {
  readonly columns: readonly DatasetColumn[];
  readonly rows: number;
}

/** A table that no reader sees yet. */
export interface StagedTable extends RunTable {
  readonly columns: readonly string[];
  /** The number of rows that were built. It is missing for a run that began before views had a record. */
  readonly rows?: number;
}

async function readDefaultSchema(client: PoolClient): Promise<string> {
  const [found] = (await client.query<{ name: string | null }>('SELECT current_schema() AS name')).rows;
  if (found?.name) return found.name;
  throw new TerminalError('The search_path of the user names no schema that exists.', 'Create one, or name another.');
}

export async function createTable(
  client: PoolClient,
  { view, schema, columns, rows }: ViewRows,
  run: Task['run'],
): Promise<StagedTable> {
  checkName(view, 'view');
  if (schema !== undefined) checkName(schema, 'schema');
  for (const { name } of columns) checkName(name, 'column');
  const staged = {
    schema: schema ?? (await readDefaultSchema(client)),
    mark: { centricView: view, run: run.id, startedAt: run.startedAt },
    columns: columns.map(({ name }) => name),
    rows,
  };
  const names = namesOf(staged);
  await lockView(client, staged);
  const progress = await readProgress(client, staged);
  if (progress === 'published') throw alreadyPublished(names.view);
  if (progress === 'staged') return staged;
  await client.query(`
    CREATE TABLE ${names.table} (${columns.map(({ type }, at) => `${storedName(at)} ${postgresType(type)}`).join(', ')});
    CREATE TABLE ${names.loaded} (partition integer PRIMARY KEY);
    ${commentOn(client, staged, { columns: staged.columns })}`);
  return staged;
}

const droppedError = (table: RunTable): TerminalError =>
  new TerminalError(`The table ${namesOf(table).table} has been dropped.`, 'Run again, and leave that table alone.');

/** Tells whether the run's table is still waiting to be published. */
async function isStaged(client: PoolClient, table: RunTable): Promise<boolean> {
  const progress = await readProgress(client, table);
  if (progress === 'absent') throw droppedError(table);
  return progress === 'staged';
}

/** Loads the task's partition exactly once, however many attempts run, in turn or side by side. */
export async function loadPartition(
  task: Task,
  url: string,
  staged: StagedTable,
  rows: Dataset<unknown>,
): Promise<void> {
  const session = await task.use(duckdb);
  const [query, path] = [await rows.toSql(), session.scratchPath('.csv')];
  const columns = await session.describe(query);
  await session.query(sql`
    COPY (SELECT ${Sql.join(columns.map(copyValue))} FROM (${query})) TO ${path} (HEADER false, FORCE_QUOTE *)`);

  const { from } = await import('pg-copy-streams');
  const { table, loaded } = namesOf(staged);
  const stored = columns.map(({ name }) => storedName(staged.columns.indexOf(name))).join(', ');
  await runWriteTransaction(task, url, async (client) => {
    if (!(await isStaged(client, staged))) return;
    await client.query('SAVEPOINT loading');
    const copy = client.query(from(`COPY ${table} (${stored}) FROM STDIN (FORMAT csv)`));
    await pipeline(createReadStream(path), copy, { signal: task.signal });
    // The partition is claimed last, so that an attempt that hangs in its COPY does not block the retry.
    const claim = await client.query(`INSERT INTO ${loaded} VALUES ($1) ON CONFLICT DO NOTHING`, [task.partition]);
    if (!claim.rowCount) await client.query('ROLLBACK TO loading');
  });
}

export async function verifyTable(client: PoolClient, staged: RunTable, expected: number): Promise<void> {
  const { table } = namesOf(staged);
  if (!(await exists(client, table))) throw droppedError(staged);
  const found = await countIn(client, table);
  if (found === expected) return;
  throw new TerminalError(
    `The table ${table} holds ${found} rows, and ${expected} were built.`,
    'Check that nothing else writes to it, and run again.',
  );
}

export async function finishTable(client: PoolClient, staged: RunTable, expected: number): Promise<void> {
  if (!(await isStaged(client, staged))) return;
  await verifyTable(client, staged, expected);
  await client.query(`ANALYZE ${namesOf(staged).table}`);
}

/** Gives the number of rows that the table should hold. One from before views had a record gets its comment updated. */
export async function countStagedRows(client: PoolClient, staged: StagedTable): Promise<number> {
  await isStaged(client, staged);
  if (staged.rows !== undefined) return staged.rows;
  await lockView(client, staged);
  const tables = await findTables(client, { view: staged.mark.centricView, schema: staged.schema });
  if (tables.some(({ mark, metadata }) => mark.run === staged.mark.run && !metadata.columns))
    await client.query(commentOn(client, staged, { columns: staged.columns }));
  return countIn(client, namesOf(staged).table);
}
