import type { ClientBase } from 'pg';
import type { Column } from '../../core/column';
import { codeOf, TransientError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import { StillLocked } from '../../runtime/give-way';
import { SnapshotLost, type Access, type RangeSql, type TableIndex, type TypedValue } from '../api/ranges';
import type { RangeReader, Ranges, Reader, Table } from '../api/source';
import { lockTables, findRewrittenTable } from './locks';
import { INDEX_SERVES_JOINS } from './partial-index';
import { inMarkedSnapshot, inSnapshot, Snapshot } from './snapshot';
import { inTransaction, type Locking } from './transaction';

/** `SET TRANSACTION SNAPSHOT` fails with these SQLSTATEs for a snapshot that has ended, or is another server's. */
const NO_SUCH_SNAPSHOT = ['22023', '42704', '55000', '0A000'];

/**
 * A range's queries are short and many, so JIT costs more than it saves, and the ranges run in parallel already. At the
 * default random_page_cost, the planner would scan a whole table to get one range's share of it.
 */
const PLANNER_SETTINGS = `
  SET LOCAL jit = off; SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL random_page_cost = 1.1;
  SELECT set_config('work_mem', '16MB', true) WHERE pg_size_bytes(current_setting('work_mem')) < pg_size_bytes('16MB')`;

/**
 * A query for a table's size and usable indexes. An index's column is null if a query could not use it. A table with
 * inheritance children gets no indexes, since its own do not cover them.
 */
const ACCESS = `
  SELECT CASE WHEN relkind IN ('r', 'm') AND NOT relhassubclass THEN pg_relation_size(c.oid)::float8 END AS bytes, (
    SELECT coalesce(json_agg(json_build_object(
      'isUnique', indisunique, 'isSorted', amname = 'btree' AND 0 = ALL (indoption::int2[]),
      'columns', ARRAY(
        SELECT CASE WHEN opcdefault AND indcollation[n] = attcollation THEN attname END
        FROM generate_series(0, indnkeyatts - 1) AS n JOIN pg_opclass ON pg_opclass.oid = indclass[n]
        LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[n] ORDER BY n)) ORDER BY i.relname), '[]')
    FROM pg_index JOIN pg_class i ON i.oid = indexrelid JOIN pg_am ON pg_am.oid = i.relam
    WHERE indrelid = c.oid AND ${INDEX_SERVES_JOINS} AND amname IN ('btree', 'hash')
      AND (c.relkind = 'p' OR NOT c.relhassubclass)) AS indexes
  FROM pg_class c WHERE c.oid = $1`;

const EXPORT = `
  SELECT pg_export_snapshot() AS id, pid, virtualxid FROM pg_locks
  WHERE pid = pg_backend_pid() AND locktype = 'virtualxid'`;
const IS_HELD = `SELECT FROM pg_locks WHERE pid = $1 AND virtualxid = $2 AND granted`;
const IS_IN_THE_WAY = `
  SELECT FROM pg_locks WHERE CASE WHEN NOT granted AND locktype = 'relation'
    THEN pg_backend_pid() = ANY (pg_blocking_pids(pid)) END`;

/** A snapshot, and the transaction that holds it. */
interface Exported {
  readonly id: string;
  readonly pid: number;
  readonly virtualxid: string;
  /** The advisory lock that joining readers take, so that the holder's guard ends them too. */
  readonly mark?: number;
}

const cast = (text: string, type: string): Sql => Sql.raw(`CAST(E'${text.replace(/['\\]/g, '$&$&')}' AS ${type})`);
const arrayOf = (texts: readonly string[], { type }: Column): Sql =>
  cast(`{${texts.map((text) => `"${text.replace(/["\\]/g, '\\$&')}"`).join()}}`, `${type}[]`);

/** SQL for one value's hash. An integer is passed as the seed, since hashing a bigint folds its halves together. */
function hashOf([value, { kind, type, isArray }]: TypedValue, position: number): Sql {
  const salt = Sql.raw(String(position + 1));
  if (kind === 'integer' && !isArray) return sql`coalesce(hashint4extended(${salt}, ${value}::bigint), 0)`;
  // A cast of `char(n)` to text would drop its trailing spaces.
  const exact = type === 'bpchar' ? sql`to_json(${value})` : value;
  return sql`coalesce(hashtextextended(${exact}::text COLLATE "C", ${salt}), 0)`;
}

const rangeSql: RangeSql = {
  constant: (text, { type }) => cast(text, type),
  isAmong(values, keys) {
    const textsAt = (position: number): string[] => keys.map((key) => key[position] ?? '');
    const arrays = values.map(([, column], position) => arrayOf(textsAt(position), column));
    const row = Sql.join(values.map(([value]) => value));
    return sql`(${row}) IN (SELECT * FROM unnest(${Sql.join(arrays)}))`;
  },
  // These are the hash functions of hash joins. MD5, or a row as text, takes several times as long.
  hash: (values) => sql`hashint4extended(0, ${Sql.join([sql`0::bigint`, ...values.map(hashOf)], ' # ')})`,
};

async function accessTo(client: ClientBase, { id }: Table): Promise<Access> {
  type Listed = Omit<TableIndex, 'columns'> & { readonly columns: readonly (string | null)[] };
  const [found] = (await client.query<{ bytes: number | null; indexes: Listed[] }>(ACCESS, [id])).rows;
  const indexes = (found?.indexes ?? []).map(({ columns, isUnique, isSorted }) => {
    const usable = columns.includes(null) ? columns.slice(0, columns.indexOf(null)) : columns;
    return { columns: usable as string[], isUnique: isUnique && usable === columns, isSorted };
  });
  return { bytes: found?.bytes ?? undefined, indexes };
}

/**
 * Joins an exported snapshot and locks the tables. Only the holder's locks prove that no table was rewritten since the
 * snapshot, so the holder must still be there once these are taken.
 */
async function join(client: ClientBase, { id, pid, virtualxid }: Exported, tables: readonly string[]): Promise<void> {
  await client.query(`SET TRANSACTION SNAPSHOT ${client.escapeLiteral(id)}`).catch((error: unknown) => {
    throw NO_SUCH_SNAPSHOT.includes(codeOf(error) ?? '') ? new SnapshotLost() : error;
  });
  await lockTables(client, tables);
  if (!(await client.query(IS_HELD, [pid, virtualxid])).rowCount) throw new SnapshotLost();
}

export function postgresRanges(address: string, readerOf: (snapshot: Snapshot) => Reader): Ranges {
  const namesOf = (tables: readonly Table[]): string[] => tables.map(({ from }) => from.compile().text);

  async function rangeReader(snapshot: Snapshot): Promise<RangeReader> {
    await snapshot.client.query(PLANNER_SETTINGS);
    return { ...readerOf(snapshot), ...rangeSql, accessTo: (table) => accessTo(snapshot.client, table) };
  }

  return {
    share: (task, tables, work) =>
      inMarkedSnapshot(task, address, namesOf(tables), async ({ client }, mark) =>
        work({
          name: JSON.stringify({ ...(await client.query<Exported>(EXPORT)).rows[0], mark }),
          isInTheWay: async () => Boolean((await client.query(IS_IN_THE_WAY)).rowCount),
        }),
      ),

    async read(task, tables, shared, work) {
      if (shared === undefined)
        return inSnapshot(task, address, namesOf(tables), async (snapshot) => work(await rangeReader(snapshot)));
      const exported = JSON.parse(shared) as Exported;
      const joining: Locking = { lock: (client) => join(client, exported, namesOf(tables)), guardedAs: exported.mark };
      try {
        return await inTransaction(task, address, joining, async (client) => {
          const result = await work(await rangeReader(new Snapshot(client, task.signal)));
          // A rewritten table looks empty in this snapshot, so a retry would not help.
          if (await findRewrittenTable(client)) throw new SnapshotLost();
          return result;
        });
      } catch (error) {
        if (!(error instanceof TransientError) || error instanceof StillLocked) throw error;
        // The holder's guard may have ended this connection without an error. Join again to see if the snapshot is
        // gone.
        const cause: unknown = await inTransaction(task, address, joining, () => Promise.resolve()).catch(
          (failure: unknown) => failure,
        );
        throw cause instanceof SnapshotLost ? cause : error;
      }
    },
  };
}
