import type { PlanOf, Relation } from '../plan';
import { Sql, sql } from '../sql';
import { aggregate, gatheredColumns } from './aggregates';
import type { Compiler } from './compiler';
import { rowBytes } from './expressions';
import { copyToParquet, parquetQuery } from './parquet';
import { by, columnOf, columnsOf, conformed, select } from './relation';
import { split } from './split';

/** Gathering and sorting takes several times the size of the values, and other queries share the limit. */
const SHARE_OF_MEMORY = 1 / 32;
const BYTES_PER_GATHERED_ROW = 64;
const BUCKET = '(bucket)';

/** Aggregates that gather values cannot spill, so a large input is cut by key into buckets that each fit in memory. */
export async function aggregateInBuckets(
  plan: PlanOf<'aggregate'>,
  input: Relation,
  compiler: Compiler,
): Promise<Relation> {
  const result = aggregate(plan, input);
  if (plan.keys.length === 0 || gatheredColumns(plan, input).length === 0) return result;

  const { session } = compiler;
  const used = new Set([
    ...plan.keys,
    ...gatheredColumns(plan, input),
    ...plan.aggregates.flatMap(([, node]) => ('column' in node ? (node.column ?? []) : [])),
  ]);
  const terms = Array.from(used, (name) => columnOf(input, name));
  const rows = await compiler.store(select(input, terms));
  const [size] = await session.query(
    sql`SELECT sum(${rowBytes(rows)} + ${BYTES_PER_GATHERED_ROW}) AS bytes FROM (${rows.query}) AS input`,
  );
  const buckets = Math.ceil(Number(size?.bytes) / (session.memoryBytes * SHARE_OF_MEMORY));
  if (buckets <= 1) return aggregate(plan, rows);

  const hash = sql`hash(${Sql.join(plan.keys.map((name) => columnOf(rows, name).sql))})`;
  const bucket = { name: BUCKET, sql: sql`CAST(${hash} % ${buckets} AS INTEGER)`, type: { kind: 'int32' } } as const;
  const paths: string[] = [];
  await split(session, select(rows, [bucket, ...columnsOf(rows)], sql`ORDER BY 1`), BUCKET, async (part) => {
    const path = compiler.temporaryPath('.parquet');
    paths.push(path);
    await copyToParquet(session, aggregate(plan, part), path);
  });
  return conformed({ ...result, query: parquetQuery(paths) });
}

export function sortedByKey(groups: Relation, keys: readonly string[]): Relation {
  const terms = keys.map((name) => columnOf(groups, name));
  return select(groups, columnsOf(groups), by('ORDER', terms));
}
