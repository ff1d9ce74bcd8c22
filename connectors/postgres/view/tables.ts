// Each run loads a table of its own, and the view shows one of them. All that centric knows of a table is in its comment.
import { createHash } from 'node:crypto';
import type { PoolClient } from 'pg';
import { z } from 'zod';
import type { Task } from '../../../core/context';
import { codeOf, TerminalError } from '../../../core/errors';
import type { Target } from '../../../releases/documents';
import { ageOf, type Build } from '../../../releases/history/record';
import { quoteName } from '../snapshot';
import { inTransaction } from '../transaction';

/** The version of the format of a table's comment. */
export const METADATA_FORMAT = 1;

const metadataSchema = z.object({
  format: z.literal(METADATA_FORMAT).optional(),
  centricView: z.string(),
  run: z.string(),
  startedAt: z.string(),
  /** What the view calls the table's columns. */
  columns: z.array(z.string()).readonly().optional(),
  /** The table's entry in the record of releases. One that is still being loaded has none. */
  build: z.custom<Build>((value) => typeof value === 'object' && value !== null).optional(),
});

export type TableMetadata = z.output<typeof metadataSchema>;

/** Names a run's table. Runs under way have it in their histories, so its keys cannot change. */
export interface RunTable {
  readonly schema: string;
  /** The fields with which the table's comment was first written. */
  readonly mark: Pick<TableMetadata, 'centricView' | 'run' | 'startedAt'>;
}

/** A run's table as the catalogue has it. */
export interface FoundTable extends RunTable {
  readonly metadata: TableMetadata;
  /** Whether the view currently shows this table. */
  readonly isLive: boolean;
  /** Whether this user may read the table. */
  readonly isReadable: boolean;
}

export interface ViewName {
  readonly view: string;
  /** Default: the first schema of the user's `search_path`. */
  readonly schema?: string;
}

/** In the record of releases a view is a type, and its schema the scope. */
export const targetOf = ({ schema, mark }: RunTable): Required<Target> => ({ type: mark.centricView, scope: schema });

export const tableOf = ({ type, scope = '', run, startedAt }: Build): RunTable => ({
  schema: scope,
  mark: { centricView: type, run, startedAt },
});

const hashNames = (...texts: string[]): Buffer => createHash('sha256').update(JSON.stringify(texts)).digest();

const tableName = ({ centricView, run }: RunTable['mark']): string =>
  `${centricView.replace(/\W/g, '_').slice(0, 32)}_${hashNames(centricView, run).toString('hex', 0, 10)}`;

export const qualified = (schema: string, name: string): string => `${quoteName(schema)}.${quoteName(name)}`;

/** The quoted, qualified names for a run. `loaded` lists the partitions that are in `table`, until it is published. */
export function namesOf({ schema, mark }: RunTable): Record<'view' | 'table' | 'loaded', string> {
  const table = tableName(mark);
  return {
    view: qualified(schema, mark.centricView),
    table: qualified(schema, table),
    loaded: qualified(schema, `${table}_loaded`),
  };
}

export function commentOn(client: PoolClient, table: RunTable, more: Pick<TableMetadata, 'columns' | 'build'>): string {
  const { centricView, run, startedAt } = table.mark;
  const metadata: TableMetadata = { format: METADATA_FORMAT, centricView, run, startedAt, ...more };
  return `COMMENT ON TABLE ${namesOf(table).table} IS ${client.escapeLiteral(JSON.stringify(metadata))}`;
}

function metadataIn(comment: string): TableMetadata | undefined {
  try {
    return metadataSchema.parse(JSON.parse(comment));
  } catch {
    return undefined;
  }
}

interface CatalogRow {
  readonly schema: string;
  readonly name: string;
  readonly comment: string;
  readonly isReadable: boolean;
  /** The views in the same schema that show the table. */
  readonly views: string[];
}

const COMMENTED_TABLES = `
  SELECT nspname AS schema, relname AS name, description AS comment,
    has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT') AS "isReadable",
    ARRAY(SELECT v.relname::text FROM pg_depend
      JOIN pg_rewrite rule ON classid = 'pg_rewrite'::regclass AND objid = rule.oid JOIN pg_class v ON v.oid = ev_class
      WHERE refclassid = 'pg_class'::regclass AND refobjid = c.oid AND v.relnamespace = n.oid) AS views
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    JOIN pg_description ON classoid = 'pg_class'::regclass AND objoid = c.oid AND objsubid = 0
  WHERE relkind = 'r' AND description LIKE '%"centricView"%' AND ($1 OR nspname = coalesce($2, current_schema()))
  ORDER BY c.oid`;

/** Finds the tables that runs made for one view, or for all. A table that someone has renamed is left to them. */
export async function findTables(client: PoolClient, only?: ViewName): Promise<FoundTable[]> {
  const { rows } = await client.query<CatalogRow>(COMMENTED_TABLES, [!only, only?.schema]);
  return rows.flatMap(({ schema, name, comment, isReadable, views }) => {
    const metadata = metadataIn(comment);
    if (!metadata || tableName(metadata) !== name || (only && only.view !== metadata.centricView)) return [];
    return [{ schema, mark: metadata, metadata, isReadable, isLive: views.includes(metadata.centricView) }];
  });
}

export const isOlder = (a: RunTable, b: RunTable): boolean => ageOf(a.mark) < ageOf(b.mark);

export const isOfSameView = (a: RunTable, b: RunTable): boolean => namesOf(a).view === namesOf(b).view;

/** Fails if the view is not this run's to replace. Tells how far the run has come. */
export async function readProgress(client: PoolClient, table: RunTable): Promise<'absent' | 'staged' | 'published'> {
  const { view } = namesOf(table);
  const others = await client.query(`SELECT FROM pg_class WHERE oid = to_regclass($1) AND relkind <> 'v'`, [view]);
  if (others.rowCount) {
    throw new TerminalError(`${view} exists, and is not a plain view.`, 'Rename it, or give the view another name.');
  }
  const tables = await findTables(client, { view: table.mark.centricView, schema: table.schema });
  const own = tables.find(({ mark }) => mark.run === table.mark.run);
  if (own?.isLive || own?.metadata.build?.publishedAt) return 'published';
  const newer = tables.find((other) => other.isLive && isOlder(table, other));
  if (newer) {
    throw new TerminalError(
      `${view} already shows the run ${newer.mark.run}, which started later than this one.`,
      'Run again if this input should replace it.',
      { isFinal: true },
    );
  }
  return own ? 'staged' : 'absent';
}

export async function countIn(client: PoolClient, relation: string): Promise<number> {
  return Number((await client.query<{ count: string }>(`SELECT count(*) FROM ${relation}`)).rows[0]?.count);
}

export async function exists(client: PoolClient, relation: string): Promise<boolean> {
  return Boolean((await client.query('SELECT WHERE to_regclass($1) IS NOT NULL', [relation])).rowCount);
}

/** Runs statements, and tells whether they passed. A failure with one of these SQLSTATEs leaves the transaction going. */
export async function runTolerating(
  states: readonly string[],
  client: PoolClient,
  statements: string,
): Promise<boolean> {
  try {
    await client.query(`SAVEPOINT attempt; ${statements}`);
    return true;
  } catch (error) {
    if (!states.includes(codeOf(error) ?? '')) throw error;
    await client.query('ROLLBACK TO attempt');
    return false;
  }
}

/**
 * Runs a write transaction that times out, to be retried, rather than keep readers queued behind its wait for a lock.
 * If its worker freezes, the server ends it and frees its locks.
 */
export function runWriteTransaction<T>(
  { context, signal = new AbortController().signal }: Pick<Task, 'context'> & Partial<Pick<Task, 'signal'>>,
  url: string,
  work: (client: PoolClient) => Promise<T>,
): Promise<T> {
  return inTransaction({ context, signal }, url, 'write', async (client) => {
    await client.query(`SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
      SET LOCAL lock_timeout = '3s'; SET LOCAL idle_in_transaction_session_timeout = '30s'`);
    return work(client);
  });
}

/** Makes every other run that changes this view wait until the transaction ends. */
export async function lockView(client: PoolClient, { schema, mark }: RunTable): Promise<void> {
  await client.query('SELECT pg_advisory_xact_lock($1)', [hashNames(schema, mark.centricView).readBigInt64BE()]);
}
