import { randomUUID } from 'node:crypto';
import type { CompiledRelation } from '../plan';
import type { DuckDbSession } from '../session';
import { Sql, sql } from '../sql';
import { columnOf, columnsExcept, castColumns, select } from './relation';

/**
 * Computes `sorted`, which is sorted by the number in `column`, once, and calls `use` with the rows of each number.
 * DuckDB's own PARTITION_BY buffers rows for every open file, and starts a second file when it has too many open.
 * A sorted table spills instead, and its statistics let each scan skip the other parts.
 */
export async function split(
  session: DuckDbSession,
  sorted: CompiledRelation,
  column: string,
  use: (part: CompiledRelation, number: number | null) => Promise<void>,
): Promise<void> {
  const name = Sql.identifier(randomUUID());
  await session.query(sql`CREATE TABLE ${name} AS ${castColumns(sorted).query}`);
  try {
    const table = castColumns({ ...sorted, query: sql`FROM ${name}` });
    const key = columnOf(table, column).sql;
    const numbers = await session.query(
      sql`SELECT DISTINCT ${key} AS number FROM (${table.query}) AS input ORDER BY 1 NULLS FIRST`,
    );
    for (const { number = null } of numbers) {
      const part = select(table, columnsExcept(table, [column]), sql`WHERE ${key} = ${number}`);
      await use(part, number === null ? null : Number(number));
    }
  } finally {
    await session.cleanUp(sql`DROP TABLE ${name}`);
  }
}
