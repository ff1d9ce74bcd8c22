import type { Task } from '../../core/context';
import { Dataset } from '../../dataset/dataset';
import { Sql, sql } from '../../dataset/sql';
import { duckdb } from '../duckdb';

/**
 * Row hashes are added up, since a sum ignores their order and, unlike XOR, counts repeats. Dropping these bits from
 * each hash leaves 88, and room to add up 2^39 rows.
 */
const SPARE_BITS = Sql.raw('40');

/**
 * Computes a row digest for each value of `key`: a text that changes when any of its rows in any of the tables does.
 */
export async function digestsBy<Key extends string>(
  task: Task,
  tables: Readonly<Record<string, Dataset<Readonly<Record<NoInfer<Key>, string>>>>>,
  key: Key,
): Promise<Dataset<{ key: string; digest: string }>> {
  const session = await task.use(duckdb);
  const hashes: Sql[] = [];
  for (const [name, rows] of Object.entries(tables)) {
    // A sort key spells a row unambiguously. DuckDB's hash() is faster than MD5, but two edits can cancel out in it.
    const spelling = sql`create_sort_key(row(${name}, *COLUMNS(*)), 'ASC NULLS LAST')`;
    hashes.push(sql`
      SELECT ${Sql.identifier(key)} AS key, (md5_number(${spelling}) >> ${SPARE_BITS})::HUGEINT AS hash
      FROM (${await rows.withSession(session).toSql()})`);
  }
  const sums = sql`SELECT key, sum(hash)::VARCHAR AS digest FROM (${Sql.join(hashes, ' UNION ALL ')}) GROUP BY key`;
  return Dataset.fromSql<{ key: string; digest: string }>(session, sums).materialize();
}
