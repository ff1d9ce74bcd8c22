// The port through which a sync learns which rows have changed. It reads no rows: a `RowReader` does that.
import type { Sql } from '../../dataset/sql';
import type { Key } from './row-reader';

/** A place in a source's log of changes. */
export interface Position {
  /** The source's own text for the place, such as an LSN or a set of GTIDs. Reading goes on from it. */
  readonly cursor: string;
  /** Grows with every commit, and fits in a signed 64-bit integer. Documents are versioned by it. */
  readonly order: bigint;
}

/** The position in a log whose places are plain numbers. */
export const positionAt = (order: bigint): Position => ({ cursor: String(order), order });

/** One use that a spec makes of a table or a view. A table that a spec names twice has two uses. */
export interface TableUse {
  /** The table's id in the source's catalogue. */
  readonly table: string;
  /** The columns that lead to the roots. A sync needs their values from before and after each change. */
  readonly keys: readonly string[];
  /** The columns that the documents depend on. A change to any other column need not be reported. */
  readonly used: readonly string[];
  /** Sets of columns by which rows are looked up, and which should therefore have an index. */
  readonly lookups: readonly (readonly string[])[];
}

/** A stored table whose changes are reported for one use. The use of a view has one for each table behind it. */
export interface SubscribedTable {
  /** The index of that use in the list that was given to `subscribe`. */
  readonly use: number;
  /** Whether the reported keys are already the values of the use's `keys`. */
  readonly isDirect: boolean;
  /** A query with the use's `keys` as its columns, for the rows that changes with these keys may have affected. */
  rows(keys: readonly Key[]): Sql;
}

/** Changes that have been committed, and that every later read sees. */
export interface ChangeBatch {
  /** The old and the new keys of the changed rows, each once. A key with a null joins nothing, and is left out. */
  readonly keys: ReadonlyMap<SubscribedTable, readonly Key[]>;
  /**
   * Every commit up to this `order` is visible, so a document that is built from now on may have it as its version. It is
   * greater than any version that was given before the batch's last commit.
   */
  readonly version: bigint;
  /** Where reading would go on, once this batch and all earlier ones are written. It never goes back. */
  readonly through: Position;
  /** When the first of the changes was committed, by this machine's clock. */
  readonly since: number;
}

/** Something has happened that the log cannot tell row by row, so the index must be built anew. The message says what. */
export class RebuildNeeded extends Error {
  constructor(
    message: string,
    /** If a `TRUNCATE` is the cause, these are the tables that it has emptied, wholly or in one partition. */
    readonly truncated: readonly SubscribedTable[] = [],
  ) {
    super(message);
  }
}

/** Writes keys, as the log reports them, into SQL. */
export interface KeySql {
  /** A query that has a row for each key, and the use's `keys` as its columns. */
  rows(keys: readonly Key[]): Sql;
  /** A test that holds for the rows of the table `alias` that have one of the keys. */
  among(alias: Sql, keys: readonly Key[]): Sql;
}

/** The log, while it is being read. */
export interface ChangeStream {
  /**
   * Waits for changes, and gives all that have arrived, within a bound on memory. If the log has moved on by changes to
   * other tables alone, it gives a batch without keys. It may throw `RebuildNeeded`, and it fails once the signal aborts.
   */
  next(): Promise<ChangeBatch>;
  /** The commit time of the oldest change that has arrived, and that `next` has not given yet. */
  readonly waitingSince: number | undefined;
  /** When the source last gave a sign of life, as `Date.now()`. With it, the lag grows while the source is silent. */
  readonly heardAt?: number;
  /** The source has sent every commit before this position. With it, the lag counts commits that have not arrived. */
  readonly position?: Position;
  /** Lets the source forget the log before this position. It does nothing if the source keeps no log for each sync. */
  confirm(position: Position): void;
}

/** The part of the log that a sync can still read. The sync rebuilds unless its checkpoint lies from `start` to `end`. */
export interface Backlog {
  /** The earliest position that can be read: the one confirmed last, or where a log that all readers share begins. */
  readonly start: Position;
  /** The end of the log. */
  readonly end: Position;
  /** An `order` near the end that a stream reaches without any further commit. Default: that of `end`. */
  readonly reachable?: bigint;
  /** How many bytes of the log come after a position. */
  bytesAfter(position: Position): number;
  /** Whether the source has thrown away some of the log that the sync needs. */
  readonly isLost: boolean;
  /** For a lost log, whole sentences that name the setting which ended it, and the remedy. */
  readonly lostBecause?: string;
  /** Whether a stream of this sync is open, in any process. */
  readonly isRead: boolean;
  /** A warning with its remedy, once the kept log is large or near the source's limit. */
  readonly warning?: string;
}

/** Rows that have come into a subscribed table without a trace in the log, as those of a new partition may. */
export interface AddedRows {
  readonly table: SubscribedTable;
  /** A query for their keys, as the log would have reported them. */
  readonly keys: Sql;
}

/** What a migration has done, if it has changed no document by itself. */
export interface SchemaChange {
  /** A table or a used column has been edited. It may have had another meaning for a moment, though it has the old one now. */
  readonly isEdited: boolean;
  readonly addedRows: readonly AddedRows[];
}

/** How the uses of a spec can be followed, as the catalogue stood when it was asked. */
export interface Subscription {
  readonly tables: readonly SubscribedTable[];
  /** Says, by the index of each use that cannot be followed, why it cannot. */
  readonly unfollowed: ReadonlyMap<number, string>;
  /** The statements that must be run in the source before the other uses can be followed. */
  readonly setup: readonly string[];
  /** Statements that protect the application, and that the sync itself can do without. `setUp` runs them too. */
  readonly safeguards?: readonly string[];
  /** What the owner of the tables should know before `setup` is run. */
  readonly cautions?: readonly string[];
  /** Warnings, each with its remedy, which the sync logs once. */
  readonly advice: readonly string[];
  /** A text that changes with each definition on which the used columns depend. The sync stores it. */
  readonly schemaFingerprint: string;
  /**
   * Says what has changed since a subscription of the same uses had the fingerprint `earlier`, or gives nothing if any
   * document may have. Without this method, every change of the fingerprint rebuilds the index.
   */
  changeSince?(earlier: string): SchemaChange | undefined;
  keysOf(use: number): KeySql;
  /** Runs the statements of `setup`. `onWait` is told of each transaction that holds it up for long. */
  setUp(onWait?: (notice: string) => void): Promise<void>;
  /** Whether any definition of the tables has changed since. The sync asks often, and then subscribes again to see what. */
  hasChanged(): Promise<boolean>;
  /** Reads the commits after a position. It takes over from an earlier stream of the same `reader`. */
  open(from: Position, reader: string): Promise<ChangeStream>;
}

/**
 * A source's log of changes, as one sync sees it. Its connections last until the signal that it was opened with aborts.
 * A `reader` is a name that tells this sync's connections from those of another sync with the same name.
 */
export interface ChangeLog {
  /** What the source calls the log that it keeps for a sync. Messages use it, as in "the … was lost". */
  readonly noun: string;
  /** Fails, with the remedy, unless the server and the user can keep a log. It changes nothing. */
  check(): Promise<void>;
  /** Works out how these uses can be followed. It changes nothing. */
  subscribe(uses: readonly TableUse[]): Promise<Subscription>;
  /** Undoes any part of the set-up that a migration has turned against the application's writes. Gives what it ran. */
  unblockWrites?(): Promise<readonly string[]>;
  /**
   * Gives nothing if there is no log that this sync could read, as before `restart`. A server that keeps one log for all
   * its readers describes that log. The backlog has a warning if more than `warningBytes` are kept for the sync.
   */
  backlog(warningBytes: number): Promise<Backlog | undefined>;
  /** A text that changes whenever the source's past may have been rewritten, as by a restore, a failover or a crash. */
  history?(): Promise<string>;
  /**
   * Drops any log that is kept for the sync, and gives the position from which it is to read. Any read that starts
   * afterwards sees every commit before that position. If this takes more than two seconds, `onWait` is told every second
   * what it is waiting for, and the remedy.
   */
  restart(reader: string, onWait?: (notice: string) => void): Promise<Position>;
  /**
   * Stops keeping the log. With `wholly`, it cuts off any sync that is still reading, and removes the set-up that served
   * only this sync. Gives a warning for each thing that stays.
   */
  drop(reader: string | undefined, options?: { readonly wholly: boolean }): Promise<readonly string[]>;
  /** A position after every commit so far, which a stream is sure to reach soon. */
  now(): Promise<Position>;
  /** Waits until every commit so far is visible to reads. */
  settle(): Promise<void>;
}
