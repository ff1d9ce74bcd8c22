// Reads a change log as a sync does, and holds every batch to the promises that all batches make.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { ChangeBatch, ChangeLog, ChangeStream, Position, Subscription, TableUse } from '../api/change-log';
import { liveSourceOf, snapshotRowReader } from '../api/live-source';
import type { Key, RowReader } from '../api/row-reader';
import { assertSame, inTime } from './check';
import type { DatabaseTrial } from './database-trial';

export const READER = 'centric sync contract';

/** The uses that every check subscribes to. `item` has several, as it would in a spec that names it several times. */
export const USES = {
  item: { table: 'item', keys: ['id'] },
  itemByMaker: { table: 'item', keys: ['maker_id'] },
  itemByValues: { table: 'item', keys: ['serial_no', 'price', 'sold', 'made', 'seen'] },
  makerByName: { table: 'maker', keys: ['name'] },
  label: { table: 'label', keys: ['id'] },
  link: { table: 'item_label', keys: ['item_id', 'label_id'] },
} as const;

export type UseName = keyof typeof USES;

export const indexOfUse = (name: UseName): number => Object.keys(USES).indexOf(name);

/** One attempt of a sync, with connections of its own. */
export interface LogConnection {
  readonly log: ChangeLog;
  readonly rows: RowReader;
  readonly close: () => void;
}

/** Each key once, as its values joined by `|`, in sorted order. */
export const keyTexts = (keys: readonly Key[]): string[] => [...new Set(keys.map((key) => key.join('|')))].sort();

export class OpenStream {
  constructor(
    readonly connection: LogConnection,
    readonly subscription: Subscription,
    readonly stream: ChangeStream,
    /** Where reading would go on. */
    public through: Position,
  ) {}

  async next(): Promise<ChangeBatch> {
    const batch = await inTime(this.stream.next(), 'The stream has not reached a position that now() gave.');
    assert.ok(batch.through.order >= this.through.order, 'A batch ends before the position that it was read from.');
    assert.ok(batch.version < 2n ** 63n, 'A version does not fit in a signed 64-bit integer.');
    for (const [table, keys] of batch.keys) {
      assert.ok(this.subscription.tables.includes(table), "A batch has keys for none of the subscription's tables.");
      assert.equal(keyTexts(keys).length, keys.length, 'A batch has a key twice.');
      assert.ok(
        keys.flat().every((value: unknown) => typeof value === 'string'),
        'A key has a value that is no text. A key with a null must be left out.',
      );
    }
    this.through = batch.through;
    return batch;
  }

  /** Reads past every commit so far, and gives the batches that have any keys. */
  async catchUp(): Promise<ChangeBatch[]> {
    const end = await this.connection.log.now();
    const batches: ChangeBatch[] = [];
    while (this.through.order < end.order) batches.push(await this.next());
    return batches.filter(({ keys }) => [...keys.values()].some((some) => some.length));
  }

  /** The values of a use's `keys` that these batches lead to. */
  async keysIn(batches: readonly ChangeBatch[], use: UseName): Promise<Key[]> {
    const found: Key[] = [];
    for (const [table, keys] of batches.flatMap((batch) => [...batch.keys])) {
      if (table.use !== indexOfUse(use) || !keys.length) continue;
      const rows = await this.connection.rows.keys(table.rows(keys));
      assert.ok(
        !table.isDirect || rows.length === keys.length,
        'rows() of a direct table must give a row for each key.',
      );
      found.push(...(table.isDirect ? keys : rows));
    }
    return found;
  }

  /** Catches up, and fails unless each of these uses has been given just these keys. */
  async expectKeys(expected: Partial<Record<UseName, string[]>>, complaint: string): Promise<ChangeBatch[]> {
    const batches = await this.catchUp();
    for (const [use, keys] of Object.entries(expected))
      assertSame(keyTexts(await this.keysIn(batches, use as UseName)), keys.toSorted(), complaint);
    return batches;
  }
}

export class ChangeLogTrial {
  readonly uses: readonly TableUse[];
  private readonly sync = `contract${randomUUID().slice(0, 8)}`;
  private readonly stops: AbortController[] = [];

  constructor(readonly database: DatabaseTrial) {
    this.uses = Object.values(USES).map(({ table: name, keys }) => {
      const { id, columns } = database.table(name);
      return { table: id, keys, used: columns.map((column) => column.name), lookups: [keys] };
    });
  }

  async connect(): Promise<LogConnection> {
    const { source, task } = this.database;
    const open = liveSourceOf(source);
    assert.ok(open, 'The source has no changeLog.');
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    this.stops.push(stop);
    const { log, reader } = await open(this.sync, stop.signal);
    return { log, rows: reader ?? snapshotRowReader(source, task), close: () => stop.abort() };
  }

  /** Does what a sync does before its first release, and gives the position from which it would then read. */
  async setUp({ log }: LogConnection): Promise<Position> {
    const subscription = await log.subscribe(this.uses);
    if (subscription.setup.length || subscription.safeguards?.length) await subscription.setUp();
    return log.restart(READER);
  }

  /** Opens a stream on new connections. Without a position, it sets the source up first. */
  async follow(from?: Position): Promise<OpenStream> {
    const connection = await this.connect();
    // A sync stores just these two fields, so nothing else of a position may be needed.
    const { cursor, order } = from ?? (await this.setUp(connection));
    const subscription = await connection.log.subscribe(this.uses);
    const stream = await subscription.open({ cursor, order }, READER);
    return new OpenStream(connection, subscription, stream, { cursor, order });
  }

  /** Closes all connections, and has the source drop whatever it keeps for this sync. */
  async end(): Promise<void> {
    await this.database.disconnect();
    if (!this.stops.length) return;
    for (const stop of this.stops) stop.abort();
    const { log, close } = await this.connect();
    await log.drop(READER, { wholly: true }).finally(close);
  }
}
