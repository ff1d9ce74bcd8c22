// `Source.changes` was released with positions that are numbers, and with a log that also reads rows. Here a log of that
// form is adapted to today's ports.
import type { Sql } from '../../dataset/sql';
import {
  positionAt,
  type Backlog,
  type ChangeBatch,
  type ChangeLog,
  type ChangeStream,
  type SubscribedTable,
  type Subscription,
  type TableUse,
} from './change-log';
import type { Key, RowReader, RowSections } from './row-reader';

interface ReleasedFeed extends Omit<SubscribedTable, 'use'> {
  readonly watch: number;
}

interface ReleasedStream extends Pick<ChangeStream, 'waitingSince'> {
  next(): Promise<
    Pick<ChangeBatch, 'version' | 'since'> & {
      readonly keys: ReadonlyMap<ReleasedFeed, readonly Key[]>;
      readonly through: bigint;
    }
  >;
  confirm(position: bigint): void;
}

interface ReleasedSubscription extends Pick<Subscription, 'unfollowed' | 'setup' | 'advice' | 'keysOf' | 'hasChanged'> {
  readonly feeds: readonly ReleasedFeed[];
  readonly fingerprint: string;
  setUp(): Promise<void>;
  open(from: bigint, reader: string): Promise<ReleasedStream>;
}

type ReleasedBacklog = Pick<Backlog, 'isLost' | 'isRead' | 'warning'> & Readonly<Record<'start' | 'end', bigint>>;

export interface ReleasedChangeLog extends Pick<ChangeLog, 'check' | 'settle'>, Omit<RowReader, 'readTogether'> {
  subscribe(watches: readonly TableUse[]): Promise<ReleasedSubscription>;
  backlog(warningBytes: number): Promise<ReleasedBacklog | undefined>;
  restart(reader: string): Promise<bigint>;
  drop(reader: string | undefined, options?: { readonly wholly: boolean }): Promise<void>;
  now(): Promise<bigint>;
  read(queries: readonly Sql[], maxBytes: number): Promise<RowSections | undefined>;
}

function adaptStream(stream: ReleasedStream, tables: ReadonlyMap<ReleasedFeed, SubscribedTable>): ChangeStream {
  return {
    get waitingSince() {
      return stream.waitingSince;
    },
    async next() {
      const { keys, version, through, since } = await stream.next();
      const byTable = [...keys].map(([feed, changed]) => [tables.get(feed) as SubscribedTable, changed] as const);
      return { keys: new Map(byTable), version, through: positionAt(through), since };
    },
    confirm: ({ order }) => stream.confirm(order),
  };
}

function adaptSubscription(released: ReleasedSubscription): Subscription {
  const { feeds, unfollowed, setup, advice, fingerprint } = released;
  const tables = new Map<ReleasedFeed, SubscribedTable>(
    feeds.map((feed) => [feed, { use: feed.watch, isDirect: feed.isDirect, rows: (keys) => feed.rows(keys) }]),
  );
  return {
    tables: [...tables.values()],
    unfollowed,
    setup,
    advice,
    schemaFingerprint: fingerprint,
    keysOf: (use) => released.keysOf(use),
    setUp: () => released.setUp(),
    hasChanged: () => released.hasChanged(),
    open: async ({ order }, reader) => adaptStream(await released.open(order, reader), tables),
  };
}

function adaptBacklog({ start, end, isLost, isRead, warning }: ReleasedBacklog): Backlog {
  return {
    start: positionAt(start),
    end: positionAt(end),
    bytesAfter: ({ order }) => Number(end - order),
    isLost,
    isRead,
    warning,
  };
}

export function adaptReleasedLog(released: ReleasedChangeLog): { log: ChangeLog; reader: RowReader } {
  return {
    log: {
      noun: 'kept log',
      check: () => released.check(),
      subscribe: async (uses) => adaptSubscription(await released.subscribe(uses)),
      backlog: (warningBytes) => released.backlog(warningBytes).then((backlog) => backlog && adaptBacklog(backlog)),
      restart: async (reader) => positionAt(await released.restart(reader)),
      drop: (reader, options) => released.drop(reader, options).then(() => []),
      now: async () => positionAt(await released.now()),
      settle: () => released.settle(),
    },
    reader: {
      readTogether: (queries, maxBytes) =>
        released.read(
          queries.map(({ query }) => query),
          maxBytes,
        ),
      keys: (query) => released.keys(query),
      keyBatches: (query, size) => released.keyBatches(query, size),
    },
  };
}
