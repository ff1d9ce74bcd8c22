import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { postgresRowReader } from '../../../../connectors/postgres/changes/row-reader';
import { postgresSource } from '../../../../connectors/postgres/source';
import { Sql } from '../../../../dataset/sql';
import { preview } from '../../../../specs/batch/preview';
import { inSnapshot, postgresTables } from '../../../../toolkit';
import { launch, startCentric, until } from '../../../support/cli';
import { createDatabase } from '../../../support/servers';
import { withTask } from '../../../support/task';
import { ROOT, tempFolder } from '../../../support/workspace';
import { model } from '../../../unit/connectors/files/support';
import { rowOf, session, sessionsWhere, STALL, untilRefused, untilStalled } from './support';

let database, migration, stop;
beforeEach(async () => {
  [database, stop] = [await createDatabase(), new AbortController()];
  await database.query(`
    CREATE TABLE purchase (id int PRIMARY KEY, amount int, code int); INSERT INTO purchase VALUES (1, 10);
    CREATE TABLE line (id int PRIMARY KEY); INSERT INTO line VALUES (1);
    ${STALL}; CREATE VIEW slow AS SELECT id, amount FROM purchase WHERE stall()`);
  migration = await session(database.url);
  // The migration fails if anything makes it wait for two seconds.
  await migration.query(`SET lock_timeout = '2s'`);
});
afterEach(async () => {
  stop.abort();
  await migration.end();
  await database.close();
});

const rowReader = () => postgresRowReader(database.url, stop.signal);
const specOf = (table: string) => join(tempFolder({ 'a.yaml': `{ index: a, table: ${table}, key: id }` }), 'a.yaml');

/** Each gives the first value of a query on some tables. */
const READERS = {
  'a snapshot': async (query, tables) => String(Object.values(await rowOf(database.url, query, tables))[0]),
  "a sync's read": async (query) =>
    (await rowReader().readTogether([{ query: Sql.raw(query) }], 1000)).bytes.toString().trim(),
  "a sync's keys": async (query) => (await rowReader().keys(Sql.raw(query)))[0][0],
  async "a sync's batches of keys"(query) {
    for await (const keys of rowReader().keyBatches(Sql.raw(query), 10)) return keys[0][0];
  },
};

describe.each(Object.entries(READERS))('%s', (_, read) => {
  test.each([
    ['two tables', '', ['line', 'purchase'], 'line, purchase', 'ALTER TABLE purchase ALTER code TYPE bigint'],
    [
      'a view',
      'CREATE VIEW v AS SELECT amount FROM line, purchase',
      ['v'],
      'v',
      'CLUSTER purchase USING purchase_pkey',
    ],
    [
      'a table that inherits',
      'ALTER TABLE line ADD amount int; ALTER TABLE purchase INHERIT line',
      ['line'],
      'line',
      'TRUNCATE purchase; INSERT INTO purchase VALUES (1, 10)',
    ],
    ['an index', '', ['line', 'purchase'], 'line, purchase', 'REINDEX INDEX purchase_pkey'],
  ])('holds no lock while it waits for one: %s', async (_, setUp, tables, from, first) => {
    await database.query(setUp);
    await migration.query(`BEGIN; ${first}`);
    const reading = read(`SELECT sum(amount) FROM ${from}`, tables);
    await sleep(300);
    await migration.query('ALTER TABLE line ADD note text; COMMIT');
    expect(await reading).toBe('10');
  });

  test('gives way in the middle of a query, and reads again', async () => {
    await database.query('SELECT pg_advisory_lock(1)');
    const reading = read('SELECT sum(amount) FROM slow', ['slow']);
    await untilStalled(database);
    await migration.query('BEGIN; TRUNCATE purchase; INSERT INTO purchase VALUES (2, 20); COMMIT');
    await database.query('SELECT pg_advisory_unlock(1)');
    expect(await reading).toBe('20');
  });

  test.each([
    'CREATE INDEX CONCURRENTLY ON line (id)',
    'REINDEX TABLE CONCURRENTLY purchase',
    'DROP INDEX CONCURRENTLY by_code',
  ])('gives way to %s', async (statement) => {
    await database.query('CREATE INDEX by_code ON purchase (code); SELECT pg_advisory_lock(1)');
    const reading = read('SELECT sum(amount) FROM slow', ['slow']);
    await untilStalled(database);
    await migration.query(statement);
    await database.query('SELECT pg_advisory_unlock(1)');
    expect(await reading).toBe('10');
  });

  test('does not take a table for empty that is rewritten between its snapshot and its lock', async () => {
    await database.query(`SELECT pg_advisory_lock(1);
      CREATE FUNCTION total() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN RETURN sum(amount) FROM purchase; END $$;
      CREATE VIEW late AS SELECT total() FROM line WHERE stall()`);
    const reading = read('TABLE late', ['late']);
    await untilStalled(database);
    await migration.query('ALTER TABLE purchase ALTER code TYPE bigint');
    await database.query('SELECT pg_advisory_unlock(1)');
    expect(await reading).toBe('10');
  });
});

test("a sync's read does not take a rewritten partition for empty", async () => {
  await database.query(`CREATE TABLE p (LIKE purchase) PARTITION BY LIST (id);
    ALTER TABLE p ATTACH PARTITION purchase DEFAULT; SELECT pg_advisory_lock(1)`);
  const queries = ['SELECT stall()', 'SELECT amount FROM p'].map((text) => Sql.raw(text));
  const reading = rowReader().readTogether(
    queries.map((query) => ({ query })),
    1000,
  );
  await untilStalled(database);
  await migration.query('ALTER TABLE p ALTER code TYPE bigint');
  await database.query('SELECT pg_advisory_unlock(1)');
  expect((await reading).bytes.toString()).toBe('t\n10\n');
});

test("a sync's read names the table that stays locked", async () => {
  await migration.query('BEGIN; LOCK purchase');
  const reader = postgresRowReader(`${database.url}?lock_timeout=100`, stop.signal);
  await expect(reader.keys(Sql.raw('TABLE purchase'))).rejects.toMatchObject({
    kind: 'transient',
    message: expect.stringContaining(`a lock on the table purchase, behind process ${migration.processID}`),
  });
});

test.each([
  ['a preview', (source) => withTask(({ context }) => preview(specOf('slow'), { id: ['1'] }, context, { source }))],
  [
    'a table source',
    (source) =>
      withTask(async (task) => {
        const request = { table: 'slow', model: model('id: int32', 'amount: int32') };
        return JSON.stringify((await (await postgresTables(source).read({ request }, task)).request.toArray())[0]);
      }),
  ],
])('%s that gave way outwaits a migration that is longer than its lock_timeout', async (_, read) => {
  await database.query('SELECT pg_advisory_lock(1)');
  const reading = read(`${database.url}?lock_timeout=100`);
  await untilStalled(database);
  await migration.query('BEGIN; LOCK purchase; UPDATE purchase SET amount = 20');
  await untilRefused(database);
  await sleep(300);
  await migration.query('COMMIT');
  await database.query('SELECT pg_advisory_unlock(1)');
  expect(JSON.parse(await reading)).toEqual({ id: 1, amount: 20 });
});

test('a range gives way with the holder of its snapshot, and says that the snapshot is lost', async () => {
  await database.query('SELECT pg_advisory_lock(1)');
  const { ranges } = postgresSource(database.url);
  const tables = [{ from: Sql.raw('slow') }];
  const reading = withTask(async (task) => {
    let range;
    const holding = ranges.share(task, tables, async ({ name }) => {
      range = ranges.read(task, tables, name, (reader) => reader.read(Sql.raw('TABLE slow'), {}).next());
      await range.catch(() => undefined);
    });
    await holding.catch(() => undefined);
    return range.catch((error) => error.constructor.name);
  });
  await untilStalled(database);
  await migration.query('ALTER TABLE purchase ADD note text');
  expect(await reading).toBe('SnapshotLost');
});

test('a read does not give way to writes, or to the migration of another table', async () => {
  await database.query('SELECT pg_advisory_lock(1)');
  const reading = READERS['a snapshot']('SELECT sum(amount) FROM slow', ['slow']);
  await untilStalled(database);
  await database.query('BEGIN; TABLE line');
  const altering = migration.query('UPDATE purchase SET amount = 20; ALTER TABLE line ADD note text');
  await sleep(700);
  await database.query('COMMIT');
  await altering;
  await database.query('SELECT pg_advisory_unlock(1)');
  expect(await reading).toBe('10');
});

describe('a process that is stopped', () => {
  const guards = () => sessionsWhere(database, `state = 'active' AND query LIKE '%awaited%'`);

  test('is no obstacle to a migration, and finishes when it goes on', async () => {
    await database.query('SELECT pg_advisory_lock(1)');
    const { child, done } = startCentric(['preview', specOf('slow'), '--source', database.url, '--id', '1', '--json']);
    await untilStalled(database);
    await until(async () => (await guards()).length);
    child.kill('SIGSTOP');
    await migration.query('ALTER TABLE purchase ALTER code TYPE bigint; UPDATE purchase SET amount = 20');
    await database.query('SELECT pg_advisory_unlock(1)');
    child.kill('SIGCONT');
    expect(await done).toMatchObject({ code: 0, stdout: '{"id":1,"amount":20}\n' });
  });

  test('loses its transaction, while one that only idles keeps it', async () => {
    const script = `
      const { inSnapshot } = require(${JSON.stringify(join(ROOT, 'dist/connectors/postgres/snapshot'))});
      const task = { context: { use: ({ open }) => open(), log: console }, signal: new AbortController().signal };
      inSnapshot(task, process.argv[1], ['purchase'], async ({ client }) => {
        await require('node:timers/promises').setTimeout(2500);
        await client.query('SELECT');
        console.log('alive');
        await new Promise(() => {});
      })`;
    const url = `${database.url}?idle_in_transaction_session_timeout=2000`;
    const { child, seen } = launch(process.execPath, ['-e', script, url]);
    await until(() => seen.stdout || seen.stderr);
    expect(seen).toEqual({ stdout: 'alive\n', stderr: '' });
    child.kill('SIGSTOP');
    await until(async () => !(await sessionsWhere(database, 'xact_start IS NOT NULL')).length);
    child.kill('SIGKILL');
  });

  test('is ended within a minute by default, also while rows wait for it', async () => {
    const query = `SELECT current_setting('idle_in_transaction_session_timeout') AS idle,
      current_setting('tcp_user_timeout') AS sending`;
    expect(await rowOf(database.url, query)).toEqual({ idle: '45s', sending: '45000' });
  });
});

describe('a slow query ends on the server', () => {
  // Without this setting, only a request to cancel can end it.
  const UNCHECKED = `SELECT set_config('client_connection_check_interval', '0', true), pg_sleep(600)`;

  test.each([
    [
      'when its task is cancelled',
      () =>
        withTask(({ context }) =>
          inSnapshot({ context, signal: stop.signal }, database.url, [], ({ client }) => client.query(UNCHECKED)),
        ),
    ],
    ['when its sync is stopped', async () => rowReader().keys(Sql.raw(UNCHECKED))],
  ])('%s', async (_, start) => {
    const reading = start().catch(() => 'failed');
    await untilStalled(database);
    stop.abort();
    expect(await reading).toBe('failed');
    await until(async () => !(await sessionsWhere(database, `state = 'active'`)).length);
  });

  test('when the command is killed', async () => {
    await database.query('SELECT pg_advisory_lock(1)');
    const { child, done } = startCentric(['preview', specOf('slow'), '--source', database.url, '--id', '1']);
    await untilStalled(database);
    child.kill('SIGKILL');
    await done;
    await until(async () => !(await sessionsWhere(database, `state = 'active'`)).length);
  });
});
