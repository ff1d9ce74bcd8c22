import { changeLogContract } from '../../../testing';
import { positionAt, sql } from '../../../toolkit';
import { asReleased, databaseSubjects, withLog, withOwnCursors } from '../../support/wrapped-postgres';

const subjectOf = databaseSubjects();

/** As MySQL would look from outside: nothing is set up or confirmed, and the server has a log before any sync. */
const withSharedLog = (source) =>
  withLog(source, {
    log: (log) => ({
      history: undefined,
      async subscribe(uses) {
        const subscription = await log.subscribe(uses);
        if (!subscription.setup.length) return subscription;
        await subscription.setUp();
        return log.subscribe(uses);
      },
      async backlog() {
        const end = await log.now();
        const isRead = (await log.backlog(Infinity))?.isRead ?? false;
        return {
          start: positionAt(0n),
          end,
          isLost: false,
          isRead,
          bytesAfter: ({ order }) => Number(end.order - order),
        };
      },
    }),
    stream: () => ({ confirm: () => undefined, position: undefined, heardAt: undefined }),
  });

describe.each([
  ['PostgreSQL', undefined],
  ['a log in the released form', asReleased],
  ['a log with cursors of its own, and no row reader', withOwnCursors],
  ['a log that the server keeps for all its readers', withSharedLog],
])('%s', (_, wrap) => {
  for (const { name, run } of changeLogContract(subjectOf(wrap))) test(name, run);
});

const withBatches = (spoil) => (source) =>
  withLog(source, { stream: (stream) => ({ next: async () => spoil(await stream.next(), stream) }) });

const withRows = (spoil) => (source) => ({
  ...source,
  async rowReader(signal) {
    const rows = await source.rowReader(signal);
    return { ...rows, ...spoil(rows) };
  },
});

test.each([
  [
    'omits old keys',
    'reports the old and the new keys',
    'An update must give old and new keys',
    withBatches((batch) => ({
      ...batch,
      keys: new Map([...batch.keys].map(([table, keys]) => [table, keys.slice(-1)])),
    })),
  ],
  [
    'gives every commit one version',
    'each commit has a later version',
    'A later commit must have a later version',
    withBatches((batch) => ({ ...batch, version: 2n })),
  ],
  [
    'reads from the end, whatever the position',
    'goes on from a stored position',
    'just the changes after its position',
    (source) => {
      let log;
      return withLog(source, {
        log: (sound) => void (log = sound),
        subscription: (sound) => ({ open: async (_, reader) => sound.open(await log.now(), reader) }),
      });
    },
  ],
  [
    'passes over a TRUNCATE',
    'a TRUNCATE',
    'A TRUNCATE has gone unnoticed',
    (source) =>
      withLog(source, {
        stream: (stream) => ({
          next: () => stream.next().catch(() => ({ keys: new Map(), version: 1n, through: positionAt(2n ** 62n) })),
        }),
      }),
  ],
  [
    'misses a migration',
    'the schema fingerprint',
    'hasChanged() has missed',
    (source) => withLog(source, { subscription: () => ({ hasChanged: async () => false }) }),
  ],
  [
    'matches a key by its first column',
    'keys are matched whole',
    'all columns of a key together',
    (source) =>
      withLog(source, {
        subscription: (sound) => ({
          keysOf: (use) => ({ ...sound.keysOf(use), among: (alias) => sql`${alias}.item_id IN (9, 10, 77)` }),
        }),
      }),
  ],
  [
    'reads each query at a moment of its own',
    'readTogether reads at one moment',
    'have seen different commits',
    withRows((rows) => ({
      async readTogether(queries, maxBytes) {
        const parts = [];
        for (const query of queries) parts.push((await rows.readTogether([query], maxBytes)).bytes);
        return { bytes: Buffer.concat(parts), sections: parts.map(({ length }) => length) };
      },
    })),
  ],
  [
    'ignores maxBytes',
    'readTogether gives a section',
    'more than maxBytes',
    withRows((rows) => ({ readTogether: (queries) => rows.readTogether(queries, Infinity) })),
  ],
])('the contract fails a log that %s', async (_, check, message, spoil) => {
  const { run } = changeLogContract(subjectOf(spoil)).find(({ name }) => name.startsWith(check));
  await expect(run()).rejects.toThrow(message);
});
