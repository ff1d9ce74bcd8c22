import { isUtf8 } from 'node:buffer';
import { RebuildNeeded, type SubscribedTable } from '../../api/change-log';
import type { Key } from '../../api/row-reader';
import { UNCHANGED, type MessageColumn, type RowChange, type Tuple } from './pgoutput';
import type { UsedValues } from './used-values';

/** Says which columns to take from the changes of one table or partition, and for which `target` they are reported. */
export interface TableListener {
  readonly target: SubscribedTable;
  /** The table's name, for messages. */
  readonly name: string;
  readonly keys: readonly string[];
  /** A change to any other column is passed over. Default: all columns. */
  readonly used?: readonly string[];
  /** All the columns that the table had when the sync subscribed, in their order. */
  readonly columns?: readonly string[];
}

/**
 * The log names each column as it was called at that time, and a migration that has since been undone may have given a
 * used column's name to another. That cannot be so if these names come in the same order as in the subscription.
 */
function areInOrder(logged: readonly MessageColumn[], known: readonly string[] = []): boolean {
  const places = logged.map(({ name }) => known.indexOf(name));
  return places.every((place, at) => place > (places[at - 1] ?? -1));
}

function differs(before: Tuple[number] | undefined, after: Tuple[number] | undefined): boolean {
  if (after === UNCHANGED) return false;
  return Buffer.isBuffer(before) && Buffer.isBuffer(after) ? !before.equals(after) : before !== after;
}

/** Gives a function from a change to the keys that its row had before and has after. A null joins nothing. */
export function keyReader(
  listener: TableListener,
  columns: readonly MessageColumn[],
  usedValues: UsedValues,
): (change: RowChange) => Key[] {
  const positionOf = (name: string): number => columns.findIndex((column) => column.name === name);
  const keys = listener.keys.map(positionOf);
  const lacksKeys = (): Error => new RebuildNeeded(`the log lacks old values of ${listener.name}`);
  if (keys.some((position) => !columns[position]?.isIdentity)) throw lacksKeys();
  const named = listener.used?.map(positionOf);
  // A generated column may be missing from the log, and may depend on any other.
  const isKnown =
    named && !named.includes(-1) && areInOrder(columns.slice(0, Math.max(...named) + 1), listener.columns);
  const used = isKnown ? named : [...columns.keys()];

  const identity = [...columns.keys()].filter((position) => columns[position]?.isIdentity);
  // Under a full identity the old row comes with every update, and rows need not be unique.
  const canRemember = used.length < columns.length && identity.length < columns.length;
  const places = { scope: usedValues.scopeOf(listener, columns), identity, used };

  function keyIn(tuple: Tuple, before?: Tuple): Key[] {
    const values = keys.map((position) => (tuple[position] === UNCHANGED ? before?.[position] : tuple[position]));
    if (values.includes(null)) return [];
    if (!values.every((value) => Buffer.isBuffer(value))) throw lacksKeys();
    // An SQL_ASCII database may hold such a key. As text it would be another, and its documents would stay stale.
    if (!values.every((value) => isUtf8(value)))
      throw new RebuildNeeded(`a key of ${listener.name} is not valid UTF-8`);
    return [values.map((value) => value.toString())];
  }

  return (change) => {
    const { before, isWhole, after } = change;
    if (canRemember && usedValues.isUnchanged(change, places)) return [];
    if (isWhole && after && !used.some((position) => differs(before?.[position], after[position]))) return [];
    return [...(before ? keyIn(before) : []), ...(after ? keyIn(after, before) : [])];
  };
}
