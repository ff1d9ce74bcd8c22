// Each command that reads a database, beside a migration and when it is stopped.
import { checkPostgres } from '../../../../connectors/postgres/check';
import { readSpec } from '../../../../specs/read/read-spec';
import { verify } from '../../../../sync/verify/verify';
import { flags, startCentric, until } from '../../../support/cli';
import { deleteIndices } from '../../../support/search';
import { createDatabase, servers } from '../../../support/servers';
import { withTask } from '../../../support/task';
import { ownQueue, uniqueName } from '../../../support/temporal';
import { specFile } from '../../../unit/specs/support';
import { release } from '../../specs/ranges/support';
import { session, STALL, stalledIn, untilStalled } from './support';

const [search, index] = [servers.opensearchUrl, uniqueName('slow')];

let database, migration, path, source;
beforeAll(async () => {
  database = await createDatabase();
  // The view keeps the server from noticing a closed connection, as PostgreSQL 13 never does.
  await database.query(`${STALL};
    CREATE TABLE purchase (id int PRIMARY KEY, amount int); INSERT INTO purchase VALUES (1, 10);
    CREATE VIEW slow AS SELECT * FROM purchase
      WHERE CASE set_config('client_connection_check_interval', '0', true) WHEN '0' THEN stall() END`);
  [source, path] = [database.url, specFile(`{ index: ${index}, table: slow, key: id }`)];
  await release(path, { source, search });
  migration = await session(source);
  await migration.query(`SET lock_timeout = '2s'`);
});
afterEach(() => database.query('SELECT pg_advisory_unlock_all()'));
afterAll(async () => {
  await migration.end();
  await database.close();
  await deleteIndices(search, `${index}*`);
});

test('verify gives way to a migration, and compares with what that leaves', async () => {
  await database.query('SELECT pg_advisory_lock(1)');
  const [spec] = await readSpec(path);
  const verdict = withTask(({ context, signal }) => verify(spec, { context, signal, settings: { source, search } }));
  await untilStalled(database);
  await migration.query('BEGIN; TRUNCATE purchase; INSERT INTO purchase VALUES (1, 20); COMMIT');
  await database.query('SELECT pg_advisory_unlock(1)');
  expect(await verdict).toMatchObject({ missing: [], extra: [], differing: ['1'] });
});

test('doctor needs no lock, also on the tables of a sync', async () => {
  await migration.query('CREATE PUBLICATION centric_slow_0000 FOR TABLE purchase');
  await migration.query('BEGIN; LOCK slow');
  const levels = [];
  await withTask(async (task) => {
    for await (const { level } of checkPostgres(`${source}?lock_timeout=100`, 'read', task)) levels.push(level);
  }).finally(() => migration.query('ROLLBACK'));
  expect(levels).toContain('ok');
  expect(levels).not.toContain('fail');
});

test.each([
  ['run', () => ({ search, ...ownQueue() })],
  ['verify', () => ({ search })],
  ['preview', () => ({ id: 1 })],
])('SIGTERM makes %s cancel its query', async (command, settings) => {
  await database.query('SELECT pg_advisory_lock(1)');
  const { child, done, seen } = startCentric([command, path, ...flags({ source, ...settings() })]);
  await Promise.race([untilStalled(database), done]);
  expect(child.exitCode === null || seen.stderr).toBe(true);
  child.kill('SIGTERM');
  expect(await done).toMatchObject({ code: 130 });
  await until(async () => !(await stalledIn(database)).length);
});
