import { Dataset, duckdb, Sql, sql, TerminalError, writePartitions, type StoredTable, type Task } from '../../../index';
import { bottomUp, type Node } from '../plan/node';
import type { Extracted } from './extract';
import { referenceTo } from './query';

/** Half of what one JavaScript string holds. */
const MAX_DOCUMENT_MEGABYTES = 256;
/** What a row costs in memory, however short it is. */
const BYTES_A_ROW = 16;

/** A partition's rows come sorted by these columns: a node's children before it, and its own rows in order. */
export interface FlatRow {
  /** Its position in `bottomUp`. */
  readonly node: number;
  readonly key: string;
  /** The key into each child, and then the values. It is null for a link that leads nowhere. */
  readonly cells: string | null;
}

/** Stands for a null key, which matches nothing. No key has this text, since a key doubles its backslashes. */
const NO_KEY = sql`'\\N'`;

const reference = (position: number): Sql => sql`own.${Sql.raw(referenceTo(position))}`;

class Partitioner {
  constructor(
    private readonly task: Task,
    private readonly extracted: Extracted,
  ) {}

  /** Each root's id and rank, and about how many bytes its document has. */
  async sizes(node: Node): Promise<Sql> {
    const names = [...node.cells, ...node.children.map(({ spec }) => spec)].map(({ field }) => `"${field.name}":`);
    const terms = [sql`coalesce(strlen(cells), 0)::DOUBLE`, Sql.value(BYTES_A_ROW + names.join('').length)];
    const joins: Sql[] = [];
    for (const [position, child] of node.children.entries()) {
      const sizes = await this.stored(
        sql`SELECT key, sum(bytes) AS bytes FROM (${await this.sizes(child)}) GROUP BY key`,
      );
      const alias = Sql.raw(`sizes_${position}`);
      terms.push(sql`coalesce(${alias}.bytes, 0)`);
      joins.push(sql`LEFT JOIN (${sizes}) AS ${alias} ON ${alias}.key = ${reference(position)}`);
    }
    return sql`SELECT own.key, rank, ${Sql.join(terms, ' + ')} AS bytes
      FROM (${this.rowsOf(node)}) AS own ${Sql.join(joins, ' ')}`;
  }

  /** The rows of a node and of all below it, once for each partition that `wanted` lists their key in. */
  async place(node: Node, wanted: Sql): Promise<Sql[]> {
    const placed = sql`(${this.rowsOf(node)}) AS own JOIN (${wanted}) USING (key)`;
    const references = node.children.map((_, position) => sql`coalesce(${reference(position)}, ${NO_KEY})`);
    const cells = Sql.join([...references, sql`cells`], ' || chr(31) || ');
    const number = bottomUp(this.extracted.root).indexOf(node);
    const rows = [sql`SELECT partition, ${number}::INTEGER AS node, rank, key, ${cells} AS cells FROM ${placed}`];
    for (const [position, child] of node.children.entries()) {
      const keys = await this.stored(sql`SELECT DISTINCT partition, ${reference(position)} AS key FROM ${placed}`);
      rows.push(...(await this.place(child, keys)));
    }
    return rows;
  }

  async stored(query: Sql): Promise<Sql> {
    return (await Dataset.fromSql(await this.task.use(duckdb), query).materialize()).toSql();
  }

  private rowsOf(node: Node): Sql {
    const rows = this.extracted.rowsOf(node);
    const { limit, distinct } = node.spec;
    // Repeats are known only once the rows are JSON, so with `distinct` the limit has to wait until then.
    if (limit === undefined || distinct) return rows;
    const order = Sql.join([sql`rank`, ...node.children.map((_, position) => reference(position)), sql`cells`]);
    return sql`FROM (${rows}) AS own QUALIFY row_number() OVER (PARTITION BY key ORDER BY ${order}) <= ${limit}`;
  }
}

async function checkRoots(task: Task, { hop, key }: Node, sizes: Sql): Promise<void> {
  const [bad] = await (
    await task.use(duckdb)
  ).query(sql`
    SELECT key, count(*) AS times FROM (${sizes}) GROUP BY key
    HAVING key IS NULL OR times > 1 OR max(bytes) > ${MAX_DOCUMENT_MEGABYTES * 2 ** 20} ORDER BY key LIMIT 1`);
  if (!bad) return;
  const [table, columns] = [hop.table.name, key.map(({ name }) => name).join(', ')];
  if (bad.key === null) {
    throw new TerminalError(`A row of ${table} has null in its key (${columns}).`, 'Fill it in, or filter it out.');
  }
  const detail = `The id is ${bad.key as string}.`;
  if (Number(bad.times) > 1) {
    const problem = `${Number(bad.times)} rows of ${table} have the same id (${columns}).`;
    throw new TerminalError(problem, 'Choose a key that tells the rows apart.', { detail });
  }
  const problem = `A document of ${table} would be larger than ${MAX_DOCUMENT_MEGABYTES} MiB.`;
  throw new TerminalError(problem, 'Filter, limit or aggregate its relations.', { detail });
}

/**
 * Cuts the roots, in order, into partitions whose documents have about `bytes` together, and stores with each every
 * row that it needs. There is always at least one.
 */
export async function partition(task: Task, extracted: Extracted, bytes: number): Promise<StoredTable<FlatRow>[]> {
  const partitioner = new Partitioner(task, extracted);
  const sizes = await partitioner.stored(await partitioner.sizes(extracted.root));
  await checkRoots(task, extracted.root, sizes);
  const before = sql`sum(bytes) OVER (ORDER BY rank, key ROWS UNBOUNDED PRECEDING) - bytes`;
  const roots = await partitioner.stored(
    sql`SELECT key, floor((${before}) / ${bytes})::INTEGER AS partition FROM (${sizes})`,
  );
  const rows = Sql.join(await partitioner.place(extracted.root, roots), ' UNION ALL ');
  const files = await writePartitions(
    Dataset.fromSql<{ partition: number }>(await task.use(duckdb), rows),
    'partition',
  );
  const stored: StoredTable<FlatRow>[] = [];
  for (const file of files.values()) stored.push({ rows: file.rows, file: await task.keep(file.path) });
  return stored.length ? stored : [{ rows: 0 }];
}
