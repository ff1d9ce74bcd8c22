import { reportingSkips } from '../../../connectors/files/folder-tables';
import type { Task } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import { sql, type Sql } from '../../../dataset/sql';
import { duckdb } from '../../../runtime/duckdb';
import { fromCell } from '../../../runtime/text/copy-text';
import type { Node } from '../../plan/node';
import { MAX_DOCUMENT_MEGABYTES } from './spool';

const IS_UNFIT = sql`(key IS NULL OR bytes > ${MAX_DOCUMENT_MEGABYTES * 2 ** 20})`;

/** The roots, weighed, that can become documents. One that has no id, or is too large, is rejected. */
export async function rejectUnfitRoots(task: Task, { hop, key }: Node, roots: Sql): Promise<Sql> {
  const session = await task.use(duckdb);
  const [table, columns] = [hop.table.name, key.map(({ name }) => name).join(', ')];
  const detailOf = (cell: string): string => `The id is ${fromCell(cell)}.`;

  const [repeated] = await session.query(sql`
    SELECT key, count(*) AS times FROM (${roots}) WHERE key IS NOT NULL GROUP BY key HAVING times > 1 ORDER BY key LIMIT 1`);
  if (repeated) {
    const problem = `${Number(repeated.times)} rows of ${table} have the same id (${columns}).`;
    const detail = detailOf(repeated.key as string);
    throw new TerminalError(problem, 'Choose a key that tells the rows apart.', { detail });
  }

  const { rejects } = reportingSkips(task);
  const unfit = await session.query(sql`
    SELECT key FROM (${roots}) WHERE ${IS_UNFIT} ORDER BY key NULLS FIRST LIMIT ${rejects.limit}`);
  await rejects.take(
    (unfit as { key: string | null }[]).map(({ key: cell }, position) => {
      if (cell === null) {
        const reason = `A row of ${table} has null in its key (${columns}).`;
        const place = `${table}, row ${position + 1} of those without a key`;
        return { place, reason, error: new TerminalError(reason, 'Fill it in, or filter it out.') };
      }
      const reason = `A document of ${table} would be larger than ${MAX_DOCUMENT_MEGABYTES} MiB.`;
      const error = new TerminalError(reason, 'Filter, limit or aggregate its relations.', { detail: detailOf(cell) });
      return { place: fromCell(cell), reason, error };
    }),
  );
  return sql`FROM (${roots}) WHERE NOT ${IS_UNFIT}`;
}
