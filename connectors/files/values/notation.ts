import type { Session } from '../../../dataset/session';
import { Sql, sql } from '../../../dataset/sql';
import type { Notation } from './convert';
import { trimmed } from './expressions';
import { readAnyNumber, readNumber } from './numbers';
import type { ReadOptions } from '../options';
import type { Table } from '../table';
import { readAnyDate, readDate } from './timestamps';

/** The ways of reading that some value needs, because the other way cannot read it. */
async function waysNeeded<Way extends string>(
  session: Session,
  rows: Sql,
  cells: readonly string[],
  ways: readonly [Way, Way],
  read: (text: string, way: Way) => string,
): Promise<Way[]> {
  if (!cells.length) return [];
  const [first, second] = ways.map((way) => `(${read('written', way)} IS NOT NULL)`) as [string, string];
  const values = Sql.raw(`unnest([${cells.map(trimmed).join(', ')}]) AS written`);
  const found = await session.query(sql`
    SELECT DISTINCT ${Sql.raw(first)} AS is_first FROM (SELECT ${values} FROM ${rows})
    WHERE ${Sql.raw(`regexp_matches(written, '[-/.,]') AND ${first} <> ${second}`)}`);
  return found.map((row) => ways[row.is_first ? 0 : 1]);
}

/** How a table writes its numbers and dates: as the options say, or as its own unambiguous values show. */
export async function findNotation(
  session: Session,
  table: Table,
  rows: Sql,
  cells: { readonly numbers: readonly string[]; readonly dates: readonly string[] },
  { decimal, dateOrder }: ReadOptions,
): Promise<Notation> {
  const nativeNumbers = table.nativeNumbers ?? false;
  const marks = decimal || nativeNumbers ? [] : await waysNeeded(session, rows, cells.numbers, ['.', ','], readNumber);
  const orders = dateOrder ? [] : await waysNeeded(session, rows, cells.dates, ['dmy', 'mdy'], readDate);
  const likelyMark = marks.length > 1 ? undefined : (marks[0] ?? (table.semicolons ? undefined : '.'));
  const likelyOrder = orders.length > 1 ? undefined : orders[0];
  return {
    number: (text) => (decimal && !nativeNumbers ? readNumber(text, decimal) : readAnyNumber(text, likelyMark)),
    date: (text) => (dateOrder ? readDate(text, dateOrder) : readAnyDate(text, likelyOrder)),
    nativeNumbers,
  };
}
