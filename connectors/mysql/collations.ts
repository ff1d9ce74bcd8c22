// The server refuses to compare two texts when neither's collation takes precedence: "Illegal mix of collations".
import { Sql, sql } from '../../dataset/sql';
import type { ValueUse } from '../api/source';
import type { MysqlColumn } from './columns';
import type { GuardedConnection } from './connect';

type Encoding = NonNullable<MysqlColumn['encoding']>;

const isUnicode = ({ charset }: Encoding): boolean => /^(utf|ucs)/.test(charset);
const isBinary = ({ collation }: Encoding): boolean => collation.endsWith('_bin');

/** A collation that holds every character, and heeds case if this one does. */
const unicodeFor = ({ collation }: Encoding): string =>
  collation.endsWith('_ci') ? 'utf8mb4_general_ci' : 'utf8mb4_bin';

/** The server prefers a binary collation to another of its character set, and a character set that holds the other. */
function clash(left: Encoding, right: Encoding): boolean {
  if (left.collation === right.collation) return false;
  if (left.charset === right.charset) return isBinary(left) === isBinary(right);
  const charsets = [left.charset, right.charset].sort().join();
  if (isUnicode(left) && isUnicode(right)) return !/^utf8(mb3)?,utf8mb4$/.test(charsets);
  return !isUnicode(left) && !isUnicode(right);
}

/** `value`, of the column `from`, made fit to meet `to`. Where they clash, `to` decides, so that its index still serves. */
export function collatedLike(value: Sql, { encoding: from }: MysqlColumn, { encoding: to }: MysqlColumn): Sql {
  if (!from || !to || !clash(from, to)) return value;
  // A narrower character set would turn what it lacks into question marks, which could then match.
  const holdsAll = from.charset === to.charset || to.charset === 'utf8mb4';
  const [charset, collation] = holdsAll ? [to.charset, to.collation] : ['utf8mb4', unicodeFor(to)];
  return sql`(CONVERT(${value} USING ${Sql.identifier(charset)}) COLLATE ${Sql.identifier(collation)})`;
}

/** A filter's value that the column's character set cannot hold is equal to no row, and is sorted as Unicode. */
export async function comparableValue(
  link: GuardedConnection,
  literal: string,
  { column, operator }: ValueUse,
): Promise<string> {
  const { kind, encoding }: MysqlColumn = column;
  // A pattern meets any other kind of column as bytes.
  if (!encoding || encoding.charset === 'utf8mb4' || (operator === 'like' && kind !== 'text')) return literal;
  const stored = `CONVERT(${literal} USING ${Sql.identifier(encoding.charset).compile().text})`;
  const { fits } = await link.row<{ fits: string }>(
    `SELECT HEX(CONVERT(${stored} USING utf8mb4)) = HEX(${literal}) AS fits`,
  );
  if (fits === '1') return literal;
  return /^(in|not|like)$/.test(operator) ? 'NULL' : `${literal} COLLATE ${unicodeFor(encoding)}`;
}
