// Whether a range's rows can be found by indexes. Where they cannot, each range would scan a whole table.
import { qualifiedName } from '../../../connectors/api/dialect';
import type { TableIndex } from '../../../connectors/api/ranges';
import type { RangeReader } from '../../../connectors/api/source';
import type { Column } from '../../../core/column';
import { hopsOf, type Hop, type Node, type JoinPair } from '../../plan/node';

/** A table of this size needs no index, since scanning it costs a range less than connecting does. */
const TINY_BYTES = 2 ** 17;
/** For a root table smaller than this, a missing index is not worth a warning. */
const LARGE_BYTES = 2 ** 23;

const namesOf = (columns: readonly Column[]): string => columns.map(({ name }) => name).join(', ');

const canBound = ({ nullable, isArray, kind }: Column): boolean =>
  nullable === false && !isArray && kind !== 'json' && kind !== 'object';

/** The key's columns in the order of an index that has just those. The spec's own order is preferred. */
function sortedKey(key: readonly Column[], indexes: readonly TableIndex[]): Column[] | undefined {
  const orders = indexes
    .filter(({ isUnique, isSorted, columns }) => isUnique && isSorted && columns.length === key.length)
    .map(({ columns }) => columns.flatMap((column) => key.filter(({ name }) => name === column)))
    .filter((order) => order.length === key.length && order.every(canBound));
  return orders.find((order) => namesOf(order) === namesOf(key)) ?? orders[0];
}

/** A key is compared with a bound as one row, so the operators of all its columns must have the same name. */
const sharesOperators = (key: readonly Column[]): boolean =>
  new Set(key.map((column) => qualifiedName('<', column))).size === 1;

/** Whether a join compares its own column as an index on that column does. */
function suitsIndex({ before, own, byText, list, match }: JoinPair): boolean {
  if (byText || list === 'own' || before.kind !== own.kind || match?.casts?.own) return false;
  return match?.collation === undefined || match.collation === own.collation;
}

/** Whether an index serves a join. One on only some of the join's columns, such as a tenant's id, leaves too many rows. */
function findsRows({ join }: Hop, { columns, isUnique }: TableIndex): boolean {
  const comparable = join.filter(suitsIndex);
  const isJoined = (name: string): boolean => comparable.some(({ own }) => own.name === name);
  if (isUnique && columns.every(isJoined)) return true;
  return columns.length >= join.length && columns.slice(0, join.length).every(isJoined);
}

/** The columns to cut a spec's roots by. If there are none and it matters, `advice` says what is missing. */
export async function findRangeKey(root: Node, reader: RangeReader): Promise<{ key?: Column[]; advice?: string }> {
  const { bytes = 0, indexes } = await reader.accessTo(root.hop.table);
  const key = sortedKey(root.key, indexes);
  const missing = key ? [] : [`${root.hop.table.name} has no primary key on (${namesOf(root.key)})`];
  if (key && !sharesOperators(key))
    missing.push(`the key (${namesOf(key)}) has a type whose schema is not in the search_path`);
  for (const hop of hopsOf(root).filter(({ before }) => before)) {
    const access = await reader.accessTo(hop.table);
    if ((access.bytes ?? Infinity) <= TINY_BYTES || access.indexes.some((index) => findsRows(hop, index))) continue;
    missing.push(`${hop.table.name} has no index that serves the join on (${namesOf(hop.join.map(({ own }) => own))})`);
  }
  if (!missing.length) return { key };
  if (bytes < LARGE_BYTES) return {};
  return {
    advice: `The source is read by one task, and every document is built, since ${[...new Set(missing)].join(', and ')}.`,
  };
}
