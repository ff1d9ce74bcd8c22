import { resolve } from 'node:path';
import type { Relation } from '../plan';
import type { Session } from '../session';
import { Sql, sql } from '../sql';
import { conformed } from './relation';

/** A row group is built in memory, and DuckDB's default of 122,880 rows does not fit when they are wide. */
const ROW_GROUP_SIZE = Sql.raw('8192');

export function parquetQuery(paths: readonly string[]): Sql {
  const files = Sql.join(paths.map((path) => Sql.value(path)));
  return sql`FROM read_parquet([${files}], hive_partitioning = false, union_by_name = ${paths.length > 1})`;
}

/** Returns the number of rows written. */
export async function copyToParquet(session: Session, relation: Relation, path: string): Promise<number> {
  const [result] = await session.query(
    sql`COPY (${conformed(relation).query}) TO ${resolve(path)} (FORMAT parquet, ROW_GROUP_SIZE ${ROW_GROUP_SIZE})`,
  );
  return Number(result?.Count);
}

/** Computes the rows into a file, and returns the same rows as read from it. */
export async function store(session: Session, relation: Relation, path: string): Promise<Relation> {
  await copyToParquet(session, relation, path);
  return conformed({ ...relation, query: parquetQuery([path]) });
}
