import type { PlanOf, CompiledRelation } from '../plan';
import type { DuckDbSession } from '../session';
import { sql, type Sql } from '../sql';
import { aggregate, gatheredColumns } from './aggregates';
import { rowBytes } from './expressions';
import { join } from './operators';
import { copyToParquet, parquetQuery } from './parquet';
import { by, columnOf, columnsOf, castColumns, select } from './relation';
import { split } from './split';

/** A bucket is small, since gathering and sorting take several times its size, and other queries share the limit. */
const SHARE_OF_MEMORY = 1 / 32;
const BYTES_PER_GATHERED_ROW = 64;
const BUCKET = '(bucket)';

/** What the buckets need of the compiler: its session, and files that last as long as the query. */
interface Workspace {
  readonly session: DuckDbSession;
  store(relation: CompiledRelation): Promise<CompiledRelation>;
  temporaryPath(extension: string): string;
}

/** Aggregates that gather values cannot spill, so a large input is cut into ranges of keys that each fit in memory. */
export async function aggregateInBuckets(
  plan: PlanOf<'aggregate'>,
  input: CompiledRelation,
  compiler: Workspace,
): Promise<CompiledRelation> {
  const result = aggregate(plan, input);
  const gathered = gatheredColumns(plan, input);
  if (plan.keys.length === 0 || gathered.length === 0) return result;

  const { session } = compiler;
  const others = plan.aggregates.flatMap(([, node]) => ('column' in node ? (node.column ?? []) : []));
  const used = Array.from(new Set([...plan.keys, ...gathered, ...others]), (name) => columnOf(input, name));
  const rows = await compiler.store(select(input, used));
  const bucketBytes = Math.ceil(session.memoryBytes * SHARE_OF_MEMORY);
  const [size] = await session.query(sql`SELECT ${totalBytes(rows)} AS bytes FROM (${rows.query}) AS input`);
  if (Number(size?.bytes) <= bucketBytes) return aggregate(plan, rows);

  const paths: string[] = [];
  await split(session, sortByBucket(rows, plan.keys, bucketBytes), BUCKET, async (part) => {
    const path = compiler.temporaryPath('.parquet');
    paths.push(path);
    await copyToParquet(session, aggregate(plan, part), path);
  });
  return castColumns({ ...result, query: parquetQuery(paths) });
}

function totalBytes(rows: CompiledRelation): Sql {
  return sql`sum(${rowBytes(rows)} + ${BYTES_PER_GATHERED_ROW})`;
}

function sortByBucket(rows: CompiledRelation, keys: readonly string[], bucketBytes: number): CompiledRelation {
  const keyTerms = keys.map((name) => columnOf(rows, name));
  const bytesBefore = sql`sum(${totalBytes(rows)}) OVER (${by('ORDER', keyTerms)} ROWS UNBOUNDED PRECEDING) - ${totalBytes(rows)}`;
  const bucket = { name: BUCKET, sql: sql`(${bytesBefore}) // ${bucketBytes}`, type: { kind: 'int32' } } as const;
  const buckets = castColumns(select(rows, [bucket, ...keyTerms], by('GROUP', keyTerms)));
  const on = keys.map((name) => [name, name] as const);
  const bucketed = join({ type: 'inner', on, matchNulls: true }, rows, buckets);
  return select(bucketed, columnsOf(bucketed), by('ORDER', [columnOf(bucketed, BUCKET)]));
}
