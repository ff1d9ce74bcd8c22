import { TerminalError } from '../../core/errors';
import type { Dataset } from '../../dataset/dataset';
import type { ColumnOf } from '../../dataset/row-types';
import { sql } from '../../dataset/sql';
import { run } from '../../dataset/terminals';

/** Fails unless `column` tells the rows apart. A join on it would otherwise multiply rows, unseen. */
export async function requireUnique<T>(rows: Dataset<T>, column: ColumnOf<T>, what: string): Promise<void> {
  // The query is written in SQL, since Dataset's groupBy would sort all the keys.
  const [repeated] = await run(rows.select(column).plan, ({ query }, { session }) =>
    session.query(sql`
      SELECT key, count(*) AS times FROM (${query}) AS input (key) GROUP BY key HAVING times > 1 ORDER BY key LIMIT 1`),
  );
  if (repeated) {
    throw new TerminalError(`Two rows of ${what} have the same ${column}.`, 'Remove one, or give each its own.', {
      detail: `${String(repeated.times)} rows have the ${column} ${String(repeated.key)}.`,
    });
  }
}
