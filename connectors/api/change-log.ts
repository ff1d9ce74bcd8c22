// What a Source offers so that an index can be kept current: which rows have changed, and quick reads of a few rows.
import { TerminalError } from '../../core/errors';
import type { Sql } from '../../dataset/sql';

/** A place in the log. It grows with every commit, and fits in a signed 64-bit integer. */
export type Position = bigint;

/** The values of some columns, as the source writes them in text. None is null. */
export type Key = readonly string[];

/** One use that a spec makes of a table or a view. */
export interface WatchedTable {
  /** The table's id in the source's catalogue. */
  readonly table: string;
  /** The columns that lead to the roots. Their values before and after a change are both needed. */
  readonly keys: readonly string[];
  /** A change to any other column does not matter. */
  readonly used: readonly string[];
  /** Sets of columns by which rows are looked up, and which should have an index. */
  readonly lookups: readonly (readonly string[])[];
}

/** The changes of one stored table that concern one watch. A view has a feed for each table that it reads. */
export interface ChangeSource {
  /** A position in the list of watches. */
  readonly watch: number;
  /** Its keys are the values of the watch's own `keys`. */
  readonly isDirect: boolean;
  /** A query with the watch's `keys` as its columns, for the rows that changes with these keys may have affected. */
  rows(keys: readonly Key[]): Sql;
}

/** Changes that every later read sees. */
export interface ChangeBatch {
  /** The old and the new keys of the changed rows, each once. */
  readonly keys: ReadonlyMap<ChangeSource, readonly Key[]>;
  /** Every commit up to here can be read. It is the version of what is built from now on. */
  readonly version: Position;
  /** Where to go on from, once these and all earlier changes are dealt with. */
  readonly through: Position;
  /** When the first of them was committed, by this machine's clock. */
  readonly since: number;
}

/** Something has happened that the log cannot tell row by row. The message says what. */
export class RebuildNeeded extends Error {
  constructor(
    message: string,
    /** If a `TRUNCATE` is the cause, every feed whose table, or one of whose partitions, it emptied. */
    readonly truncated: readonly ChangeSource[] = [],
  ) {
    super(message);
  }
}

/** A query has failed on a value, so it may well work for other rows. */
export class UnreadableRows extends TerminalError {}

/** SQL for some values of a watch's `keys`. */
export interface KeySql {
  /** A query with those columns. */
  rows(keys: readonly Key[]): Sql;
  /** A test for the rows of the table `alias` that have one of them. */
  among(alias: Sql, keys: readonly Key[]): Sql;
}

export interface ChangeStream {
  /** Waits for news, and gives all that has arrived, within a bound. It may throw `RebuildNeeded`. */
  next(): Promise<ChangeBatch>;
  /** When the oldest change was committed that has arrived, and that `next` has not given yet. */
  readonly waitingSince: number | undefined;
  /** When the source was last heard, as `Date.now()`. It is asked every two seconds. While reading is paused, this is now. */
  readonly heardAt?: number;
  /** The source has sent every commit before this position. Without these two, the lag counts only what has arrived. */
  readonly position?: Position;
  /** Lets the source forget what came before. */
  confirm(position: Position): void;
}

/** The log as the source keeps it for one sync. */
export interface Backlog {
  /** What was confirmed last. */
  readonly start: Position;
  /** The end of the log. */
  readonly end: Position;
  /** The source has thrown away some of it. */
  readonly isLost: boolean;
  /** For a lost log, whole sentences that name the setting which ended it, and the remedy. */
  readonly lostBecause?: string;
  /** A stream is open. */
  readonly isRead: boolean;
  /** With its remedy, once the kept log is large or near the source's limit. */
  readonly warning?: string;
}

/** How some watches can be followed, as the catalogue stood when it was asked. */
export interface Subscription {
  readonly feeds: readonly ChangeSource[];
  /** For each watch that cannot be followed, why not. */
  readonly unfollowed: ReadonlyMap<number, string>;
  /** The statements that are missing before the rest can be. */
  readonly setup: readonly string[];
  /** Statements that protect the application, and that the sync itself can do without. `setUp` runs them too. */
  readonly safeguards?: readonly string[];
  /** What the owner should know before `setup` is run. */
  readonly cautions?: readonly string[];
  /** Warnings, each with its remedy, which the sync logs once. */
  readonly advice: readonly string[];
  /** Changes with the definition of any of the tables. */
  readonly fingerprint: string;
  keysOf(watch: number): KeySql;
  /** Runs the statements of `setup`. `onWait` is told of each transaction that holds it up for long. */
  setUp(onWait?: (notice: string) => void): Promise<void>;
  /** Whether `fingerprint` is out of date. */
  hasChanged(): Promise<boolean>;
  /** Reads the log from a position. It takes over from an earlier stream of the same `reader`. */
  open(from: Position, reader: string): Promise<ChangeStream>;
}

/** Lines in COPY's text format, of one query after another. */
export interface Lines {
  readonly bytes: Buffer;
  /** For each query, the length of its lines. */
  readonly sections: readonly number[];
}

/** One sync's access to a source. Its connections last until the signal that it was opened with aborts. */
export interface ChangeLog {
  /** Fails, with the remedy, unless the server and the user can keep a log. It changes nothing. */
  check(): Promise<void>;
  /** It changes nothing. */
  subscribe(watches: readonly WatchedTable[]): Promise<Subscription>;
  /** Undoes any part of the set-up that a migration has turned against the application's writes. Gives what it ran. */
  unblockWrites?(): Promise<readonly string[]>;
  backlog(warningBytes: number): Promise<Backlog | undefined>;
  /** A text that changes whenever the source's past may have been rewritten, as by a restore, a failover or a crash. */
  history?(): Promise<string>;
  /**
   * Drops the kept log and begins a new one. Any read that starts afterwards sees every commit before it. If that takes
   * more than two seconds, `onWait` is told every second what it is waiting for, and the remedy.
   */
  restart(reader: string, onWait?: (notice: string) => void): Promise<Position>;
  /**
   * Stops keeping the log. With `wholly`, it cuts off any sync that is still reading, and the set-up that served only this
   * sync goes too. Gives a warning for each thing that stays.
   */
  drop(reader: string | undefined, options?: { readonly wholly: boolean }): Promise<readonly string[]> | Promise<void>;
  /** A position after every commit so far, which a stream is sure to reach soon. */
  now(): Promise<Position>;
  /** Waits until every commit so far can be read. */
  settle(): Promise<void>;

  /** Runs queries whose columns are text, all at one point in time. Gives nothing if that is more than `maxBytes`, and may throw `UnreadableRows`. */
  read(queries: readonly Sql[], maxBytes: number): Promise<Lines | undefined>;
  /** The rows of a small query, whose columns may have any type. */
  keys(query: Sql): Promise<Key[]>;
  /** The same for a query of any size, without holding a transaction open. */
  keyBatches(query: Sql, size: number): AsyncIterable<Key[]>;
}
