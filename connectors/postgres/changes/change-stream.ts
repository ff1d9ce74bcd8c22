import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'pg';
import { codeOf } from '../../../core/errors';
import {
  positionAt,
  RebuildNeeded,
  type ChangeBatch,
  type ChangeStream,
  type SubscribedTable,
  type Position,
} from '../../api/change-log';
import type { Key } from '../../api/row-reader';
import { keyReader, type TableListener } from './changed-keys';
import type { Message, RowChange } from './pgoutput';
import { Replication, type Listener, type Lsn } from './replication';
import type { Sessions } from './sessions';
import { UsedValues } from './used-values';
import { untilVisible } from './visibility';

/** Past this, reading pauses until the keys are taken. A transaction of any size thus takes bounded memory. */
const MAX_WAITING_BYTES = 2 ** 20;
const BYTES_AN_ENTRY = 64;
const PROBE_MILLISECONDS = 2000;

/**
 * The server fails like this on a value that it cannot convert to UTF-8, on a row whose text passes a gigabyte, or on a
 * damaged one. It would fail on the same record at every attempt.
 */
const UNREADABLE_RECORD = /^(22|54|XX)...$/;

interface Transaction {
  readonly xid: number;
  readonly commit: Lsn;
  readonly committedAt: number;
}

/** What has arrived since the last changes were taken. */
class PendingChanges {
  readonly keys = new Map<SubscribedTable, Map<string, Key>>();
  readonly transactions = new Set<Transaction>();
  bytes = 0;

  add(target: SubscribedTable, key: Key, transaction: Transaction): void {
    if (!this.transactions.has(transaction)) this.bytes += BYTES_AN_ENTRY;
    this.transactions.add(transaction);
    const known = this.keys.get(target) ?? new Map<string, Key>();
    const text = key.join('\0');
    if (!known.has(text)) this.bytes += BYTES_AN_ENTRY + text.length;
    this.keys.set(target, known.set(text, key));
  }
}

/** Turns the messages of a slot into the keys of changed rows. */
export class SlotStream implements ChangeStream, Listener {
  readonly replication: Replication;
  private readonly events = new EventEmitter();
  private readonly readers = new Map<number, { target: SubscribedTable; keysOf: (change: RowChange) => Key[] }[]>();
  /** For each table, the positions of the columns that any listener takes as keys. */
  private readonly keyColumns = new Map<number, ReadonlySet<number>>();
  private readonly usedValues = new UsedValues();
  private waiting = new PendingChanges();
  private transaction: Transaction | undefined;
  private through: Lsn;
  private taken: Lsn;
  /** The oldest transaction that `next` has taken and that reads cannot see yet. */
  private invisible: Transaction | undefined;
  private failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly sessions: Sessions,
    command: string,
    from: Lsn,
    /** The listeners of each table or partition, by its oid. */
    private readonly listeners: ReadonlyMap<number, readonly TableListener[]>,
  ) {
    this.through = this.taken = from;
    this.replication = new Replication(command, from, this);
  }

  get waitingSince(): number | undefined {
    const [oldest] = this.waiting.transactions;
    return (this.invisible ?? oldest)?.committedAt;
  }

  get heardAt(): number {
    return Date.now() - Math.round(this.replication.silentMilliseconds);
  }

  get position(): Position {
    return positionAt(this.through);
  }

  async next(): Promise<ChangeBatch> {
    while (!this.failure && !this.waiting.bytes && this.through === this.taken)
      await once(this.events, 'news', { signal: this.sessions.signal });
    if (this.failure) throw this.sessions.explain(this.failure.error);
    const { waiting, through } = this;
    [this.waiting, this.taken] = [new PendingChanges(), through];
    this.replication.resume();
    const transactions = [...waiting.transactions];
    // The server sends a transaction only after its commit, so its first rows need not wait for its last.
    // A commit may start just where the one before ends, and an earlier read must not have the same version.
    const latest = (transactions.at(-1)?.commit ?? 0n) + 1n;
    const xids = transactions.map(({ xid }) => xid);
    [this.invisible] = transactions;
    if (xids.length) await untilVisible(this.sessions, xids);
    this.invisible = undefined;
    return {
      keys: new Map([...waiting.keys].map(([target, keys]) => [target, [...keys.values()]])),
      version: latest > through ? latest : through,
      through: positionAt(through),
      since: transactions[0]?.committedAt ?? Date.now(),
    };
  }

  /**
   * A server that shuts down waits until its readers have confirmed the whole log, which a sync cannot do while its
   * search engine hangs. So the stream hangs up as soon as the server takes no more queries.
   */
  async endWithServer(client: Client): Promise<void> {
    const { sessions } = this;
    try {
      while (!this.failure) {
        await sleep(PROBE_MILLISECONDS, undefined, { signal: sessions.signal });
        await sessions.rows('SELECT');
      }
    } catch (error) {
      this.failed(error);
    } finally {
      sessions.close(client);
    }
  }

  readonly isKey = (relation: number, column: number): boolean => this.keyColumns.get(relation)?.has(column) ?? false;

  confirm(position: Position): void {
    this.replication.confirm(position.order);
  }

  message(message: Message, sentAt: bigint): void {
    if (message.kind === 'begin') {
      const committedAt = Date.now() - Number(sentAt - message.time) / 1000;
      this.transaction = { xid: message.xid, commit: message.commit, committedAt };
    } else if (message.kind === 'commit') {
      this.transaction = undefined;
      this.reached(message.end);
    } else if (message.kind === 'relation') {
      const listeners = this.listeners.get(message.relation) ?? [];
      const readers = listeners.map((listener) => ({
        target: listener.target,
        keysOf: keyReader(listener, message.columns, this.usedValues),
      }));
      this.readers.set(message.relation, readers);
      const names = message.columns.map(({ name }) => name);
      const positions = listeners.flatMap(({ keys }) => keys.map((key) => names.indexOf(key)));
      this.keyColumns.set(message.relation, new Set(positions));
    } else if (message.kind === 'truncate') {
      const listeners = message.relations.flatMap((relation) => this.listeners.get(relation) ?? []);
      const subscribed = new Set(listeners.map(({ target }) => target));
      if (listeners[0]) throw new RebuildNeeded(`${listeners[0].name} was truncated`, [...subscribed]);
    } else this.row(message);
  }

  reached(position: Lsn): void {
    if (this.transaction || position <= this.through) return;
    this.through = position;
    this.events.emit('news');
  }

  failed(error: unknown): void {
    const code = codeOf(error) ?? '';
    const isUnreadable = UNREADABLE_RECORD.test(code);
    // The server's own message is left out, since it may quote a value.
    this.failure ??= {
      error: isUnreadable ? new RebuildNeeded(`PostgreSQL cannot send a row of the log (SQLSTATE ${code})`) : error,
    };
    this.events.emit('news');
  }

  private row(change: RowChange): void {
    for (const { target, keysOf } of this.readers.get(change.relation) ?? []) {
      for (const key of keysOf(change)) this.waiting.add(target, key, this.transaction as Transaction);
    }
    if (this.waiting.bytes < MAX_WAITING_BYTES) return;
    this.replication.pause();
    this.events.emit('news');
  }
}
