import { rm } from 'node:fs/promises';
import type { Task } from '../../../core/context';
import { Dataset } from '../../../dataset/dataset';
import { sql, type Sql } from '../../../dataset/sql';
import { duckdb } from '../../../runtime/duckdb';
import { bottomUp, type Node } from '../../plan/node';
import type { Extracted } from './extract';
import { PartitionFiles, type Delivery, type PartitionRows } from './partition-files';
import { referenceTo, createTable } from './spool';
import { rejectUnfitRoots } from './unfit-roots';

/** A query has at most this many joins, since each holds memory that cannot spill to disk. */
const JOINS_A_QUERY = 6;

function keysOf({ spoolOf }: Extracted, node: Node): Sql {
  const { keys } = spoolOf(node);
  const { limit, distinct } = node.spec;
  // Ties and repeats are settled once the rows are JSON, so this only spares the rows that are surely past the limit.
  if (limit === undefined || distinct) return keys;
  return sql`FROM (${keys}) QUALIFY rank() OVER (PARTITION BY key ORDER BY rank) <= ${limit}`;
}

/** A node's keys, and for each row about how many bytes it will have, with all that is nested in it. */
async function weighRows(task: Task, extracted: Extracted, node: Node): Promise<Sql> {
  const names = [...node.cells, ...node.children.map(({ spec }) => spec)].map(({ field }) => `"${field.name}":`);
  let rows = sql`SELECT *, length::DOUBLE + ${names.join('').length} AS bytes FROM (${keysOf(extracted, node)})`;
  for (const [position, child] of node.children.entries()) {
    if (position && position % JOINS_A_QUERY === 0) rows = await createTable(task, rows);
    const below = await weighRows(task, extracted, child);
    const sums = await createTable(task, sql`SELECT key, sum(bytes) AS bytes FROM (${below}) GROUP BY key`);
    rows = sql`SELECT own.* REPLACE (own.bytes + coalesce(sums.bytes, 0) AS bytes)
      FROM (${rows}) AS own LEFT JOIN (${sums}) AS sums ON sums.key = own.${referenceTo(position)}`;
  }
  return rows;
}

/** Given a node's keys with their partitions, gives the same for it and every node below. A row may be in several. */
async function placeRows(task: Task, extracted: Extracted, node: Node, query: Sql): Promise<[Node, Sql][]> {
  const rows = node.children.length ? await createTable(task, query) : query;
  const all: [Node, Sql][] = [];
  for (const [position, child] of node.children.entries()) {
    const wanted = sql`SELECT DISTINCT partition, ${referenceTo(position)} AS key FROM (${rows})`;
    const below = sql`SELECT * EXCLUDE (key, rank) FROM (${keysOf(extracted, child)}) JOIN (${wanted}) USING (key)`;
    all.push(...(await placeRows(task, extracted, child, below)));
  }
  return [...all, [node, rows]];
}

/** Cuts the roots, in order, into partitions of about `bytes` of documents, and stores the rows that each needs. */
export async function partition(task: Task, extracted: Extracted, bytes: number): Promise<PartitionRows[]> {
  const { root, spoolOf } = extracted;
  const session = await task.use(duckdb);
  const roots = await rejectUnfitRoots(task, root, await createTable(task, await weighRows(task, extracted, root)));
  const before = sql`sum(bytes) OVER (ORDER BY rank, key ROWS UNBOUNDED PRECEDING) - bytes`;
  const cut = sql`SELECT * EXCLUDE (key, rank, bytes), floor((${before}) / ${bytes})::INTEGER AS partition FROM (${roots})`;
  const nodes = bottomUp(root);
  const files = new PartitionFiles(task, nodes.length);
  for (const [node, rows] of await placeRows(task, extracted, root, cut)) {
    const deliveries = sql`SELECT start, length, partition FROM (${rows}) ORDER BY start, partition`;
    await files.deal(nodes.indexOf(node), spoolOf(node).path, Dataset.fromSql<Delivery>(session, deliveries).batches());
    await rm(spoolOf(node).path);
  }
  return files.keep();
}
