import { isUtf8 } from 'node:buffer';
import { RebuildNeeded, type SubscribedTable } from '../../api/change-log';
import type { Key } from '../../api/row-reader';
import { UNCHANGED, type MessageColumn, type RowChange, type Tuple } from './pgoutput';

/** Says which columns to take from the changes of one table or partition, and for which `target` they are reported. */
export interface TableListener {
  readonly target: SubscribedTable;
  /** The table's name, for messages. */
  readonly name: string;
  readonly keys: readonly string[];
  /** A change to any other column is passed over. Default: all columns. */
  readonly used?: readonly string[];
}

function differs(before: Tuple[number] | undefined, after: Tuple[number] | undefined): boolean {
  if (after === UNCHANGED) return false;
  return Buffer.isBuffer(before) && Buffer.isBuffer(after) ? !before.equals(after) : before !== after;
}

/** Gives a function from a change to the keys that its row had before and has after. A null joins nothing. */
export function keyReader(listener: TableListener, columns: readonly MessageColumn[]): (change: RowChange) => Key[] {
  const positionOf = (name: string): number => columns.findIndex((column) => column.name === name);
  const keys = listener.keys.map(positionOf);
  const lacksKeys = (): Error => new RebuildNeeded(`the log lacks old values of ${listener.name}`);
  if (keys.some((position) => !columns[position]?.isIdentity)) throw lacksKeys();
  const named = listener.used?.map(positionOf);
  // A generated column may be missing from the log, and may depend on any other.
  const used = named && !named.includes(-1) ? named : [...columns.keys()];

  function keyIn(tuple: Tuple, before?: Tuple): Key[] {
    const values = keys.map((position) => (tuple[position] === UNCHANGED ? before?.[position] : tuple[position]));
    if (values.includes(null)) return [];
    if (!values.every((value) => Buffer.isBuffer(value))) throw lacksKeys();
    // An SQL_ASCII database may hold such a key. As text it would be another, and its documents would stay stale.
    if (!values.every((value) => isUtf8(value)))
      throw new RebuildNeeded(`a key of ${listener.name} is not valid UTF-8`);
    return [values.map((value) => value.toString())];
  }

  return ({ before, isWhole, after }) => {
    if (isWhole && after && !used.some((position) => differs(before?.[position], after[position]))) return [];
    return [...(before ? keyIn(before) : []), ...(after ? keyIn(after, before) : [])];
  };
}
