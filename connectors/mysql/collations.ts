// The server refuses to compare two texts when neither's collation takes precedence: "Illegal mix of collations".
import { Sql, sql } from '../../dataset/sql';
import type { ValueUse } from '../api/source';
import type { MysqlColumn } from './columns';
import type { GuardedConnection } from './connect';

type Encoding = NonNullable<MysqlColumn['encoding']>;

const isUnicode = ({ charset }: Encoding): boolean => /^(utf|ucs)/.test(charset);
const isBinary = ({ collation }: Encoding): boolean => collation.endsWith('_bin');

/** Chooses a collation that holds every character, and is case-sensitive if the given one is. */
const unicodeFor = ({ collation }: Encoding): string =>
  collation.endsWith('_ci') ? 'utf8mb4_general_ci' : 'utf8mb4_bin';

/**
 * Whether the server would refuse to compare two encodings. It does not if one takes precedence: a binary collation
 * over another of its character set, or a character set over one that it contains.
 */
function clash(left: Encoding, right: Encoding): boolean {
  if (left.collation === right.collation) return false;
  if (left.charset === right.charset) return isBinary(left) === isBinary(right);
  const charsets = [left.charset, right.charset].sort().join();
  if (isUnicode(left) && isUnicode(right)) return !/^utf8(mb3)?,utf8mb4$/.test(charsets);
  return !isUnicode(left) && !isUnicode(right);
}

/**
 * Converts a value so that the server can compare it with another column. If their collations clash, the other column's
 * wins, so that its index can still be used.
 */
export function collatedLike(value: Sql, { encoding: from }: MysqlColumn, { encoding: to }: MysqlColumn): Sql {
  if (!from || !to || !clash(from, to)) return value;
  // A narrower character set would turn what it lacks into question marks, which could then match.
  const holdsAll = from.charset === to.charset || to.charset === 'utf8mb4';
  const [charset, collation] = holdsAll ? [to.charset, to.collation] : ['utf8mb4', unicodeFor(to)];
  return sql`(CONVERT(${value} USING ${Sql.identifier(charset)}) COLLATE ${Sql.identifier(collation)})`;
}

/**
 * Adapts a filter's value that the column's character set cannot hold, so that it equals no row and sorts as Unicode.
 */
export async function comparableValue(
  link: GuardedConnection,
  literal: string,
  { column, operator }: ValueUse,
): Promise<string> {
  const { kind, encoding }: MysqlColumn = column;
  // LIKE compares a column that is not text as bytes, so its character set does not matter.
  if (!encoding || encoding.charset === 'utf8mb4' || (operator === 'like' && kind !== 'text')) return literal;
  const stored = `CONVERT(${literal} USING ${Sql.identifier(encoding.charset).compile().text})`;
  const { fits } = await link.row<{ fits: string }>(
    `SELECT HEX(CONVERT(${stored} USING utf8mb4)) = HEX(${literal}) AS fits`,
  );
  if (fits === '1') return literal;
  return /^(in|not|like)$/.test(operator) ? 'NULL' : `${literal} COLLATE ${unicodeFor(encoding)}`;
}
