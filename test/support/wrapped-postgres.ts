// Connectors that reach PostgreSQL under a scheme of their own, and offer its source in another form.
import { Client } from 'pg';
import { postgresSource } from '../../connectors/postgres/source';
import { addConnector, urlAddresses } from '../../toolkit';
import { createDatabase } from './servers';

let schemes = 0;

/** Adds a connector whose source is `wrap` of PostgreSQL's. Gives the function that turns a URL into its address. */
export function addWrapped(wrap) {
  const scheme = `wrapped${++schemes}`;
  addConnector({
    name: scheme,
    example: `a ${scheme}:// URL`,
    ...urlAddresses({ schemes: [scheme] }),
    source: (address) => ({ ...wrap(postgresSource(address.replace(scheme, 'postgres'))), withDatabase: undefined }),
  });
  return (url: string) => url.replace('postgres', scheme);
}

/** Gives `target` with some members replaced. The others, getters too, are still those of `target`. */
export const overriding = (target, members) =>
  new Proxy(members, {
    get: (_, name) => (name in members ? members[name] : (target[name]?.bind?.(target) ?? target[name])),
  });

/** Gives a source whose log, subscriptions and streams have the members that these functions give. */
export const withLog = (
  source,
  { log: ofLog = undefined, subscription: ofSubscription = undefined, stream: ofStream = undefined },
) => ({
  ...source,
  async changeLog(sync, signal) {
    const sound = await source.changeLog(sync, signal);
    const log = overriding(sound, ofLog?.(sound) ?? {});
    return overriding(log, {
      async subscribe(uses) {
        const found = await log.subscribe(uses);
        const subscription = overriding(found, ofSubscription?.(found) ?? {});
        return overriding(subscription, {
          async open(from, reader) {
            const stream = await subscription.open(from, reader);
            return overriding(stream, ofStream?.(stream) ?? {});
          },
        });
      },
    });
  },
});

/** Gives a function from a `wrap` to a `DatabaseSubject`. The checks of a file take turns in one database. */
export function databaseSubjects() {
  let database;
  beforeAll(async () => (database = await createDatabase()));
  afterAll(() => database.close());
  return (wrap = undefined) => {
    const addressOf = wrap ? addWrapped(wrap) : (url) => url;
    return {
      async create(_, statements) {
        await database.query(['DROP SCHEMA public CASCADE', 'CREATE SCHEMA public', ...statements].join(';'));
        return addressOf(database.url);
      },
      async connect() {
        const client = new Client(database.url);
        await client.connect();
        return client;
      },
    };
  };
}

/** The source as a connector for the released `Source.changes` offers it: positions are numbers, and the log reads rows. */
export const asReleased = ({ changeLog, rowReader, ...source }) => ({
  ...source,
  async changes(sync, signal) {
    const [log, rows] = [await changeLog(sync, signal), await rowReader(signal)];
    const positionOf = (order) => {
      expect(typeof order).toBe('bigint');
      return { cursor: String(order), order };
    };
    return {
      check: () => log.check(),
      settle: () => log.settle(),
      now: async () => (await log.now()).order,
      restart: async (reader) => (await log.restart(reader)).order,
      drop: async (reader, options) => void (await log.drop(reader, options)),
      async backlog(warningBytes) {
        const found = await log.backlog(warningBytes);
        if (!found) return undefined;
        const { start, end, isLost, isRead, warning } = found;
        return { start: start.order, end: end.order, isLost, isRead, warning };
      },
      async subscribe(watches) {
        const { tables, unfollowed, setup, advice, schemaFingerprint, ...subscription } = await log.subscribe(watches);
        const feeds = new Map(
          tables.map((table) => [table, { watch: table.use, isDirect: table.isDirect, rows: table.rows }]),
        );
        return {
          feeds: [...feeds.values()],
          unfollowed,
          setup,
          advice,
          fingerprint: schemaFingerprint,
          keysOf: subscription.keysOf,
          setUp: () => subscription.setUp(),
          hasChanged: subscription.hasChanged,
          async open(from, reader) {
            const stream = await subscription.open(positionOf(from), reader);
            return {
              get waitingSince() {
                return stream.waitingSince;
              },
              confirm: (order) => stream.confirm(positionOf(order)),
              async next() {
                const { keys, version, through, since } = await stream.next();
                const byFeed = new Map([...keys].map(([table, changed]) => [feeds.get(table), changed]));
                return { keys: byFeed, version, through: through.order, since };
              },
            };
          },
        };
      },
      read: (queries, maxBytes) =>
        rows.readTogether(
          queries.map((query) => ({ query })),
          maxBytes,
        ),
      keys: rows.keys,
      keyBatches: rows.keyBatches,
    };
  },
});

const hex = (number: bigint) => number.toString(16).toUpperCase();
const withLsn = ({ order }) => ({ cursor: `lsn:${hex(order >> 32n)}/${hex(order & 0xffffffffn)}`, order });

/** Finds the place by the cursor alone, so a cursor that was lost or replaced on the way fails. */
function fromLsn({ cursor }) {
  const [, high, low] = /^lsn:(\w+)\/(\w+)$/.exec(cursor) ?? [];
  if (!low) throw new Error(`${cursor} is no cursor of this log.`);
  const order = (BigInt(`0x${high}`) << 32n) + BigInt(`0x${low}`);
  return { cursor: String(order), order };
}

/** The source without a `rowReader`, and with cursors such as `lsn:16/B374D848`. */
export const withOwnCursors = (source) => ({
  ...withLog(source, {
    log: (log) => ({
      now: async () => withLsn(await log.now()),
      restart: async (reader) => withLsn(await log.restart(reader)),
      async backlog(warningBytes) {
        const found = await log.backlog(warningBytes);
        const bytesAfter = (position) => found.bytesAfter(fromLsn(position));
        return found && { ...found, start: withLsn(found.start), end: withLsn(found.end), bytesAfter };
      },
    }),
    subscription: (subscription) => ({ open: (from, reader) => subscription.open(fromLsn(from), reader) }),
    stream: (stream) => ({
      get position() {
        return withLsn(stream.position);
      },
      confirm: (position) => stream.confirm(fromLsn(position)),
      next: () => stream.next().then((batch) => ({ ...batch, through: withLsn(batch.through) })),
    }),
  }),
  rowReader: undefined,
});
