import type { Task } from '../../core/context';
import { messageOf, TerminalError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import { wrongType } from '../api/catalog';
import type { Reader } from '../api/source';
import { writerOf, type CellWriter } from './cells';
import { comparableValue } from './collations';
import type { GuardedConnection } from './connect';
import { mysqlSql } from './dialect';
import { numberOf } from './errors';
import { streamLines } from './rows';
import { SORT_BYTES, type MysqlSession } from './session';
import { stepInto, valueFor } from './values';

/** These errors mean that collations or types clash. Their messages quote no row, so they are safe to show. */
const TYPE_CLASH = [1267, 1270, 1271, 4078, 4079];
const OUT_OF_SORT_MEMORY = 1038;
/** The warning of a function whose result outgrew max_allowed_packet, and was replaced by null. */
const OVERFLOW = '1301';

const MAX_SORT_BYTES = 2 ** 32;
/** How many more decimal places a mean has than its column. */
const MEAN_PLACES = 16;

/**
 * Doubles the backslashes in strings, since our SQL means them literally. Quoted names are matched only to skip them.
 */
const escapeBackslashes = (statement: string): string =>
  statement.replace(/"[^"]*"|'[^']*'/g, (token) => (token.startsWith("'") ? token.replaceAll('\\', '\\\\') : token));

/**
 * Reads a query's lines, and retries with a larger sort buffer as needed. MySQL sorts whole rows, and fails if the
 * buffer cannot hold several of them.
 */
async function* readLines(
  link: GuardedConnection,
  statement: string,
  writers: readonly CellWriter[],
): AsyncIterable<Buffer> {
  for (let bytes = SORT_BYTES; ; bytes *= 2) {
    let hasRows = false;
    await link.query(`SET sort_buffer_size = ${bytes}`);
    try {
      for await (const block of streamLines(link, statement, writers)) {
        hasRows = true;
        yield block;
      }
      return;
    } catch (error) {
      if (numberOf(error) !== OUT_OF_SORT_MEMORY || hasRows || bytes >= MAX_SORT_BYTES) throw error;
    }
  }
}

export function mysqlReader({ link, hasEscapes, divisionPlaces }: MysqlSession, task: Task): Reader {
  // Multiplying by 1.000… gives a mean more places. Raising div_precision_increment would also change what views give.
  const widener = Sql.raw((1).toFixed(Math.max(0, MEAN_PLACES - divisionPlaces)));

  return {
    ...mysqlSql,

    aggregate: (name, value, column) =>
      mysqlSql.aggregate(name, name === 'avg' ? sql`${value} * ${widener}` : value, column),

    async value(text, column, at, use) {
      const value = valueFor(text, column);
      if (value === undefined) throw wrongType(column, at);
      return Sql.raw(use ? await comparableValue(link, value, use) : value);
    },

    path: (value, steps) => Promise.resolve(steps.reduce(stepInto, value)),

    async *read(query, { name, at, values }) {
      const writers = values.map((column) => writerOf(column, (topic, value) => task.warn(topic, value)));
      const { text } = query.compile();
      try {
        yield* readLines(link, hasEscapes ? escapeBackslashes(text) : text, writers);
      } catch (error) {
        if (!TYPE_CLASH.includes(numberOf(error))) throw error;
        const problem = `MySQL cannot read ${name} this way: ${messageOf(error)}.`;
        throw at.error(problem, 'Check the types and collations of the columns that are joined or filtered.');
      }
      const { rows } = await link.query<{ Code: string }>('SHOW WARNINGS');
      if (rows.some(({ Code }) => Code === OVERFLOW))
        throw new TerminalError(`A value of ${name} is too long for the server.`, 'Raise its max_allowed_packet.');
    },
  };
}
