// Without REPLICA IDENTITY FULL, the log has only the new row of an update. To see that an update has changed no column
// that is read, the values that the log last gave for that row are remembered.
import { LRUCache } from 'lru-cache';
import { checksumOfBytes } from '../../../runtime/checksum';
import { UNCHANGED, type MessageColumn, type RowChange, type Tuple } from './pgoutput';

/** So many rows are remembered for all tables of a sync together, which takes about ten megabytes. */
const MAX_ROWS = 50_000;
/** A row with a long key or many columns counts for more than this, and so fewer of them are remembered. */
const BYTES_A_ROW = 200;
const UNKNOWN = '?';

/** The places in a tuple of the columns that identify a row, and of those that are read. */
export interface ColumnPlaces {
  /** It comes from `scopeOf`. */
  readonly scope: number;
  readonly identity: readonly number[];
  readonly used: readonly number[];
}

function identify(tuple: Tuple, { scope, identity }: ColumnPlaces): string | undefined {
  const values = identity.map((place) => tuple[place]);
  if (!values.every((value) => Buffer.isBuffer(value))) return undefined;
  return [scope, ...values.map((value) => value.toString('latin1'))].join('\0');
}

/** A large value that an update has left alone is not sent, so it keeps the hash that it had. */
function hashValues(tuple: Tuple, used: readonly number[], last: string | undefined): string {
  const lastHashes = last?.split(',');
  const hashes = used.map((place, at) => {
    const value = tuple[place];
    if (value === UNCHANGED) return lastHashes?.[at] ?? UNKNOWN;
    return value ? checksumOfBytes(value) : '';
  });
  return hashes.join();
}

export class UsedValues {
  private readonly rows = new LRUCache<string, string>({
    maxSize: MAX_ROWS * BYTES_A_ROW,
    sizeCalculation: (hashes, row) => Math.max(BYTES_A_ROW, row.length + hashes.length),
  });

  private readonly scopes = new Map<object, { readonly columns: string; readonly scope: number }>();
  private scopesMade = 0;

  /**
   * Gives the number under which a listener's rows are remembered. It is a new one whenever the table's columns have
   * changed, since some of its changes may have gone by unseen in the meantime.
   */
  scopeOf(listener: object, columnsNow: readonly MessageColumn[]): number {
    const columns = JSON.stringify(columnsNow);
    const known = this.scopes.get(listener);
    if (known?.columns === columns) return known.scope;
    this.scopes.set(listener, { columns, scope: ++this.scopesMade });
    return this.scopesMade;
  }

  /** Takes in every change of a table, in the log's order. Tells whether it is an update that has changed nothing that is read. */
  isUnchanged({ before, after }: RowChange, places: ColumnPlaces): boolean {
    // The old row comes with a deletion, and with an update of the identity.
    const oldRow = before && identify(before, places);
    if (oldRow !== undefined) this.rows.delete(oldRow);
    const row = after && identify(after, places);
    if (!after || row === undefined) return false;
    const last = before ? undefined : this.rows.get(row);
    const hashes = hashValues(after, places.used, last);
    this.rows.set(row, hashes);
    return hashes === last;
  }
}
