import { checkSyncSetup } from '../../../connectors/postgres/changes/check';
import { until } from '../../support/cli';
import { connect, databaseWith, logOf } from './database';

const SHOP = `
  CREATE TABLE purchase (id int PRIMARY KEY);
  CREATE TABLE line (id int PRIMARY KEY, purchase int NOT NULL REFERENCES purchase, product int NOT NULL, quantity int, essay text);
  INSERT INTO purchase VALUES (1), (2);
  INSERT INTO line VALUES (1, 1, 1, 1), (2, 1, 1, 1), (3, 2, 1, 1);`;
const KEYS = { purchase: ['id'], line: ['purchase'] };
const WRITES = 'UPDATE line SET quantity = quantity + 1; DELETE FROM line WHERE id = 1';
const UNTOUCHED = { identity: 'd', columns: null, own: 0 };

/** A table's kind of identity, the columns of its index, and the number of indexes that set-ups have left on it. */
async function identityOf({ query }, table = 'line') {
  const { rows } = await query(
    `SELECT relreplident AS identity,
      (SELECT substring(pg_get_indexdef(indexrelid) FROM '[(](.*)[)]$') FROM pg_index WHERE indrelid = c.oid AND indisreplident) AS columns,
      (SELECT count(*)::int FROM pg_index WHERE indrelid = c.oid AND indexrelid::regclass::text ~ 'centric_') AS own
    FROM pg_class c WHERE oid = $1::regclass`,
    [table],
  );
  return rows[0];
}

const indexOf = async ({ query }, table = 'line') =>
  (
    await query(
      'SELECT indexrelid::regclass::text AS name FROM pg_index WHERE indisreplident AND indrelid = $1::regclass',
      [table],
    )
  ).rows[0].name;

/** As psql would: an index cannot be built concurrently beside other statements. */
async function runLines({ query }, lines: readonly string[]) {
  for (const line of lines) await query(line);
}

async function shop(more = '') {
  const database = await databaseWith(SHOP + more);
  return { database, log: await logOf(database, KEYS) };
}

test('a unique index is the identity: it names old parents, serves the join, logs little, and goes with unsync', async () => {
  const { database, log } = await shop(
    `ALTER TABLE line ALTER essay SET STORAGE EXTERNAL; UPDATE line SET essay = repeat('x', 5000000) WHERE id = 2`,
  );
  expect((await log.subscribe()).cautions).toEqual([expect.stringMatching(/^public.line gets.*ON CONFLICT/)]);
  const { subscription, keysAfter } = await log.follow();
  expect(await identityOf(database)).toEqual({ identity: 'i', columns: 'purchase, id', own: 1 });
  expect(subscription.advice).toEqual([]);
  expect(await keysAfter('UPDATE line SET purchase = 1 WHERE id = 3')).toEqual(['1', '2']);
  expect(await keysAfter('DELETE FROM line WHERE id = 3')).toEqual(['1']);

  const { rows } = await database.query(
    'EXPLAIN (ANALYZE, WAL, FORMAT JSON) UPDATE line SET quantity = 2 WHERE id = 2',
  );
  expect(rows[0]['QUERY PLAN'][0].Plan['WAL Bytes']).toBeLessThan(20_000);

  await database.query(`ALTER TABLE line ADD twice int GENERATED ALWAYS AS (quantity * 2) VIRTUAL,
    ADD thrice int GENERATED ALWAYS AS (quantity * 3) STORED; CREATE PUBLICATION theirs FOR ALL TABLES`);
  await database.query(WRITES);
  expect(await log.unsync()).toEqual([]);
  expect(await identityOf(database)).toEqual(UNTOUCHED);
  await database.query(WRITES);
});

test.each([
  [
    'a fitting index of its own',
    'CREATE UNIQUE INDEX theirs ON line (id, product, purchase)',
    'id, product, purchase',
    0,
  ],
  ['a partial unique index', 'CREATE UNIQUE INDEX ON line (purchase, quantity, id) WHERE id > 1', 'purchase, id', 1],
  [
    'a unique key in place of a primary one',
    'ALTER TABLE line DROP CONSTRAINT line_pkey, ADD UNIQUE (id)',
    'purchase, id',
    1,
  ],
  ['no identity', 'ALTER TABLE line REPLICA IDENTITY NOTHING', 'purchase, id', 1],
  [
    'an identity of its own',
    'CREATE UNIQUE INDEX "The irs" ON line (product, id); ALTER TABLE line REPLICA IDENTITY USING INDEX "The irs"',
    'purchase, id, product',
    1,
  ],
  ['a publication of some columns', 'CREATE PUBLICATION theirs FOR TABLE line (id, purchase)', 'purchase, id', 1],
])('a table with %s gets an index, and is put back as it was', async (_, statements, columns, own) => {
  const { database, log } = await shop(statements);
  const before = await identityOf(database);
  await log.setUp();
  expect(await identityOf(database)).toEqual({ identity: 'i', columns, own });
  await database.query(WRITES);
  await log.unsync();
  expect(await identityOf(database)).toEqual(before);
});

test.each([
  ['a join column that may be null', 'ALTER TABLE line ALTER purchase DROP NOT NULL'],
  ['no key', 'ALTER TABLE line DROP CONSTRAINT line_pkey'],
  [
    'a text key that has only a hash index',
    'ALTER TABLE line DROP CONSTRAINT line_purchase_fkey, ALTER purchase TYPE text; CREATE INDEX ON line USING hash (purchase)',
  ],
  [
    'a list of keys',
    'ALTER TABLE line DROP CONSTRAINT line_purchase_fkey, ALTER purchase TYPE int[] USING ARRAY[purchase]',
  ],
])('a table with %s gets FULL and a warning, and is put back as it was', async (_, statements) => {
  const { database, log } = await shop(statements);
  expect((await log.setUp()).advice).toContainEqual(
    expect.stringMatching(/^public.line has REPLICA IDENTITY FULL.*whole old row.*generated column.*NOT NULL/),
  );
  await log.unsync();
  expect(await identityOf(database)).toEqual(UNTOUCHED);
  await database.query(WRITES);
});

test('a publication that leaves out the join column rules out both identities', async () => {
  const { log } = await shop('CREATE PUBLICATION theirs FOR TABLE line (id, quantity)');
  expect((await log.subscribe()).unfollowed.get(1)).toContain('publication theirs');
});

test('the statements that are printed do the same, for a table with an odd name', async () => {
  const table = `"O'dd \\ schema"."Li'ne"`;
  const database = await databaseWith(
    `CREATE SCHEMA "O'dd \\ schema"; CREATE TABLE ${table} (id int PRIMARY KEY, "Pa rent" text NOT NULL)`,
  );
  const log = await logOf(database, { [table]: ['Pa rent'] });
  await runLines(database, (await log.subscribe()).setup);
  expect((await log.subscribe()).setup).toEqual([]);
  await expect(database.query(`DROP INDEX ${await indexOf(database, table)}`)).rejects.toThrow('depend');
  await database.query(`ALTER TABLE ${table} RENAME TO renamed`);
  await log.unsync();
  expect(await identityOf(database, `"O'dd \\ schema".renamed`)).toEqual(UNTOUCHED);
});

describe("a later migration does not make the application's writes fail", () => {
  test.each([
    'DROP INDEX THE_INDEX',
    'ALTER TABLE line DROP purchase',
    'ALTER TABLE line ALTER id TYPE bigint',
    'ALTER TABLE line ALTER purchase DROP NOT NULL',
  ])('%s is refused, until the index is dropped with CASCADE', async (migration) => {
    const { database, log } = await shop();
    await log.setUp();
    const index = await indexOf(database);
    await expect(database.query(migration.replace('THE_INDEX', index))).rejects.toThrow(/depend|replica identity/);
    await database.query(WRITES);
    await database.query(`DROP INDEX ${index} CASCADE; ${migration.replace('THE_INDEX', `IF EXISTS ${index}`)}`);
    await database.query(WRITES);
    if (!migration.endsWith('DROP purchase')) await log.setUp();
    await database.query(WRITES);
    await log.unsync();
    expect(await identityOf(database)).toEqual(UNTOUCHED);
  });

  test('other DDL goes through', async () => {
    const { database, log } = await shop();
    await log.setUp();
    await runLines(database, [
      'ALTER TABLE line ALTER quantity TYPE bigint, DROP essay',
      'VACUUM FULL line',
      'REINDEX TABLE CONCURRENTLY line',
      WRITES,
    ]);
    const { keysAfter } = await log.follow();
    expect(await keysAfter('DELETE FROM line')).toEqual(['1', '2']);
    await expect(database.query(`DROP INDEX ${await indexOf(database)}`)).rejects.toThrow('depend');
    await database.query('DROP TABLE line');
    expect(await log.unsync()).toEqual([]);
  });

  test('each partition has an index of its own, also a new one', async () => {
    const database = await databaseWith(`
      CREATE TABLE line (id int PRIMARY KEY, purchase int NOT NULL, quantity int) PARTITION BY RANGE (id);
      CREATE TABLE line_1 PARTITION OF line FOR VALUES FROM (1) TO (10); INSERT INTO line VALUES (1, 1), (2, 2)`);
    const log = await logOf(database, { line: ['purchase'] });
    await log.setUp();
    await database.query(`CREATE TABLE line_2 PARTITION OF line DEFAULT; INSERT INTO line VALUES (10, 3);
      DROP INDEX ${await indexOf(database, 'line_1')} CASCADE; ${WRITES}`);
    const { keysAfter } = await log.follow();
    expect(await keysAfter('DELETE FROM line')).toEqual(['2', '3']);
    await database.query('ALTER TABLE line DETACH PARTITION line_2');
    await log.setUp();
    await log.unsync();
    expect([await identityOf(database, 'line_1'), await identityOf(database, 'line_2')]).toEqual([
      UNTOUCHED,
      UNTOUCHED,
    ]);
  });

  test('a virtual column beside FULL is mended with an index', async () => {
    const { database, log } = await shop('ALTER TABLE line REPLICA IDENTITY FULL');
    await log.setUp();
    await database.query('ALTER TABLE line ADD twice int GENERATED ALWAYS AS (quantity * 2) VIRTUAL');
    await log.setUp();
    await database.query(WRITES);
    expect(await identityOf(database)).toMatchObject({ identity: 'i' });
  });

  test('a stored column beside FULL is mended after an upgrade to 18, whose publications leave it out', async () => {
    const { database, log } = await shop(`ALTER TABLE line ALTER purchase DROP NOT NULL,
      ADD twice int GENERATED ALWAYS AS (quantity * 2) STORED`);
    await log.setUp();
    const { rows } = await database.query('SELECT pubname FROM pg_publication');
    await database.query(`ALTER PUBLICATION ${rows[0].pubname} SET (publish_generated_columns = none)`);
    await expect(database.query(WRITES)).rejects.toThrow('cannot update');
    await log.setUp();
    await database.query(WRITES);
  });

  test('a guard that a restore has left on something else is renewed', async () => {
    const { database, log } = await shop();
    await log.setUp();
    // A dump that is made after REINDEX CONCURRENTLY has a number in place of the index's name.
    const { rows } = await database.query('SELECT pubname FROM pg_publication');
    await database.query(`ALTER PUBLICATION ${rows[0].pubname} DROP TABLE line;
      ALTER PUBLICATION ${rows[0].pubname} ADD TABLE line WHERE ('4000000000'::regclass IS NOT NULL)`);
    expect(await log.subscribe()).toMatchObject({ setup: [], safeguards: [expect.stringContaining('ADD TABLE')] });
    expect((await log.setUp()).safeguards).toEqual([]);
    await expect(database.query('ALTER TABLE line DROP purchase')).rejects.toThrow('depend');
  });

  test('the identity that another sync has left stays guarded', async () => {
    const { database, log } = await shop();
    const second = await logOf(database, { line: ['product'] }, 'products');
    await log.setUp();
    await second.setUp();
    await second.unsync();
    await expect(database.query('ALTER TABLE line DROP product')).rejects.toThrow('depend');
    await log.unsync();
    expect(await identityOf(database)).toEqual(UNTOUCHED);
  });

  test.each([
    ['a table', ''],
    [
      'a partitioned table',
      'PARTITION BY HASH (id); CREATE TABLE part PARTITION OF item FOR VALUES WITH (MODULUS 1, REMAINDER 0)',
    ],
  ])('%s that has lost its primary key is taken out of the publication', async (_, partitioning) => {
    const database = await databaseWith(
      `CREATE TABLE item (id int PRIMARY KEY) ${partitioning}; INSERT INTO item VALUES (1)`,
    );
    const log = await logOf(database, { item: ['id'] });
    await log.setUp();
    expect(await log.unblockWrites()).toEqual([]);
    await database.query('ALTER TABLE item DROP CONSTRAINT item_pkey');
    await expect(database.query('DELETE FROM item')).rejects.toThrow('replica identity');
    await log.unblockWrites();
    expect((await database.query('DELETE FROM item')).rowCount).toBe(1);
  });

  test('doctor names a published table that has lost its identity', async () => {
    const { database, log } = await shop();
    await log.setUp();
    await database.query('ALTER TABLE line REPLICA IDENTITY NOTHING');
    const failure = (await checkSyncSetup(await connect(database.url))).find(({ level }) => level === 'fail');
    await database.query(`${/Run (.*), and then/.exec(failure.nextStep)[1]}; ${WRITES}`);
  });
});

describe('unsync leaves an identity', () => {
  test.each([
    ['first', 'purchase'],
    ['first', 'product'],
    ['second', 'product'],
  ])('until the last sync has ended, if the %s ends early and the second joins by %s', async (early, key) => {
    const { database, log: first } = await shop();
    const second = await logOf(database, { line: [key] }, 'products');
    await first.setUp();
    await second.setUp();
    const [ending, staying] = early === 'first' ? [first, second] : [second, first];
    await ending.unsync();
    expect((await staying.subscribe()).setup).toEqual([]);
    await database.query(WRITES);
    await staying.unsync();
    expect(await identityOf(database)).toEqual(UNTOUCHED);
  });

  test('without which the updates of a later publication would fail', async () => {
    const { database, log } = await shop('ALTER TABLE line DROP CONSTRAINT line_pkey');
    await log.setUp();
    await database.query('CREATE PUBLICATION theirs FOR TABLES IN SCHEMA public');
    expect(await log.unsync()).toEqual([expect.stringContaining('the publication theirs may need it')]);
    await database.query(WRITES);
  });

  test('that the owner has chosen since', async () => {
    const { database, log } = await shop();
    await log.setUp();
    await database.query('ALTER TABLE line REPLICA IDENTITY FULL');
    await log.unsync();
    expect(await identityOf(database)).toEqual({ ...UNTOUCHED, identity: 'f' });
  });
});

test('a sync that was set up with FULL needs nothing, and is offered an index by itself and by doctor', async () => {
  const { database, log } = await shop('ALTER TABLE line REPLICA IDENTITY FULL');
  await log.setUp();
  const { advice, setup } = await log.subscribe();
  const offer = (await checkSyncSetup(await connect(database.url))).find(({ text }) => text.includes('FULL'));
  expect([setup, advice.at(-1)]).toEqual([[], `${offer.text} ${offer.nextStep}`]);
  await runLines(database, offer.nextStep.split('\n').slice(2));
  expect(await log.subscribe()).toMatchObject({ setup: [], advice: [] });
  expect(await identityOf(database)).toEqual({ identity: 'i', columns: 'purchase, id', own: 1 });
  await log.unsync();
  expect(await identityOf(database)).toEqual(UNTOUCHED);
});

describe('the set-up', () => {
  const isWaiting = ({ query }, statement: string) =>
    until(async () => {
      const activity = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock' AND query ~ $1`;
      return (await query(activity, [statement])).rowCount;
    });

  test('replaces the invalid index that an interrupted build has left', async () => {
    const { database, log } = await shop();
    const [build] = (await log.subscribe()).setup;
    const writer = await connect(database.url);
    await writer.query('BEGIN; UPDATE line SET quantity = 5');
    await database.query('SET lock_timeout = 10');
    await expect(database.query(build)).rejects.toThrow('lock timeout');
    await database.query('RESET lock_timeout');
    await writer.query('COMMIT');
    await log.setUp();
    expect(await identityOf(database)).toEqual({ identity: 'i', columns: 'purchase, id', own: 1 });
  });

  test.each([
    'ALTER TABLE line ADD note text',
    'ALTER TABLE line VALIDATE CONSTRAINT line_purchase_fkey',
    `COMMENT ON TABLE line IS 'sold'`,
  ])('names the transaction that its index waits for, and gives way to %s', async (statement) => {
    const { database, log } = await shop();
    const migration = await connect(database.url);
    await migration.query('BEGIN; UPDATE line SET quantity = 5');
    const notices = [];
    const done = log.setUp((notice) => notices.push(notice));
    await until(() => notices.length);
    expect(notices[0]).toContain(`process ${migration.processID} `);
    // Either would otherwise wait for the other, and PostgreSQL would end the migration.
    await migration.query(`${statement}; COMMIT`);
    await done;
    expect(await identityOf(database)).toEqual({ identity: 'i', columns: 'purchase, id', own: 1 });
  });

  test('does not keep the application waiting behind a long reader, and what it has done is undone', async () => {
    const { database, log } = await shop();
    const reader = await connect(database.url);
    await reader.query('BEGIN; LOCK line IN ACCESS SHARE MODE');
    const failure = log.setUp().catch((error) => error);
    await isWaiting(database, 'REPLICA IDENTITY');
    await database.query(`SET LOCAL lock_timeout = '2s'; ${WRITES}`);
    expect(await failure).toMatchObject({ kind: 'transient', message: expect.stringContaining('A long transaction') });
    await reader.query('COMMIT');
    await log.unsync();
    expect(await identityOf(database)).toEqual(UNTOUCHED);
  });
});
