import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { openPostgresChangeLog } from '../../../../connectors/postgres/changes/change-log';
import { checkPostgres } from '../../../../connectors/postgres/check';
import { inSnapshot } from '../../../../toolkit';
import { until } from '../../../support/cli';
import { startPgBouncer } from '../../../support/pgbouncer';
import { createDatabase } from '../../../support/servers';
import { withTask } from '../../../support/task';
import { tempFolder } from '../../../support/workspace';
import { metered, toFiles } from '../../specs/ranges/support';
import { rowOf, session, sessionsWhere, STALL, untilStalled } from './support';

let database, stop;
beforeEach(async () => {
  [database, stop] = [await createDatabase(), new AbortController()];
  await database.query(`CREATE TABLE shelf (id int PRIMARY KEY); INSERT INTO shelf SELECT generate_series(1, 600);
    ANALYZE shelf; ${STALL}; CREATE VIEW slow AS SELECT * FROM shelf WHERE stall()`);
});
afterEach(async () => {
  stop.abort();
  await database.close();
});

const doctor = (url: string) =>
  withTask(async (task) => {
    const findings = [];
    for await (const { text, nextStep = '' } of checkPostgres(url, 'read', task)) findings.push(`${text} ${nextStep}`);
    return findings.join('\n');
  });

const run = (source: string, settings = {}) =>
  toFiles(`${tempFolder({ 'a.yaml': '{ index: a, table: shelf }' })}/a.yaml`, { source, ...settings });

test.each([
  ['transaction', {}],
  ['transaction', { server_round_robin: 1, ignore_startup_parameters: 'replication' }],
  ['session', {}],
])('in %s mode with %j, a sync is refused, and doctor names the port to use', async (mode, settings) => {
  const pooled = await startPgBouncer(database.url, { pool_mode: mode, ...settings });
  const advice = new RegExp(`is a connection pooler.*listens on port ${new URL(database.url).port} of 127.0.0.1`);
  await expect(openPostgresChangeLog(pooled, 'shop', stop.signal)).rejects.toMatchObject({
    kind: 'usage',
    message: expect.stringMatching(advice),
  });
  const said = await doctor(pooled);
  expect(said).toMatch(advice);
  expect(said).not.toContain('A sync can follow it');
});

test('nothing stays set on the one connection of a pool', async () => {
  const pooled = await startPgBouncer(database.url, { default_pool_size: 1 });
  // PgBouncer shows the name of the last client to one that gives none.
  const application = await session(`${pooled}?application_name=shop`);
  const state = async () =>
    (
      await application.query(`SELECT pg_backend_pid(), (SELECT count(*) FROM pg_prepared_statements),
        (SELECT json_object_agg(name, setting) FROM pg_settings) AS settings`)
    ).rows;
  try {
    // A slow read uses PL/pgSQL, whose own settings are listed once a process has loaded it.
    await application.query('DO $$ BEGIN END $$');
    const before = await state();
    await expect(openPostgresChangeLog(pooled, 'shop', stop.signal)).rejects.toThrow('pooler');
    await doctor(pooled);
    expect((await run(pooled, { sourceConnections: 1 })).parts.flat()).toHaveLength(600);
    expect(await state()).toEqual(before);
  } finally {
    await application.end();
  }
});

test('a run in ranges works through it', async () => {
  const { parts } = await run(await startPgBouncer(database.url, { default_pool_size: 3 }), {
    partitionMegabytes: 0.002,
  });
  expect(parts.length).toBeGreaterThan(1);
  expect(parts.flat()).toHaveLength(600);
});

test('a read gives way though the application has filled the pool', async () => {
  const pooled = await startPgBouncer(database.url, { default_pool_size: 3 });
  await database.query('SELECT pg_advisory_lock(1)');
  const reading = rowOf(pooled, 'SELECT count(*) FROM slow', ['slow']);
  await until(async () => (await sessionsWhere(database, `query LIKE '%awaited%'`)).length);
  const migration = await session(pooled);
  await migration.query(`SET LOCAL lock_timeout = '2s'; TRUNCATE shelf`).finally(() => migration.end());
  expect(await reading).toEqual({ count: '0' });
});

test('a query is cancelled through it', async () => {
  const pooled = await startPgBouncer(database.url);
  const query = `SELECT set_config('client_connection_check_interval', '0', true), pg_sleep(600)`;
  const reading = withTask(({ context }) =>
    inSnapshot({ context, signal: stop.signal }, pooled, [], ({ client }) => client.query(query)),
  ).catch(() => 'failed');
  await untilStalled(database);
  stop.abort();
  expect(await reading).toBe('failed');
  await until(async () => !(await sessionsWhere(database, `state = 'active'`)).length);
});

test.each([
  ['a TCP proxy', async () => (await metered(database.url)).url],
  ['a gateway that names a process of its own', () => renamingProxy(database.url)],
])('%s is no pooler', async (_, start) => {
  const url = await start();
  await openPostgresChangeLog(url, 'shop', stop.signal);
  expect(await doctor(url)).not.toContain('is a connection pooler');
});

const proxies = [];
afterAll(() => proxies.forEach((proxy) => proxy.close()));

/** Passes everything on, but for the process id in the server's BackendKeyData. */
async function renamingProxy(address: string) {
  const url = new URL(address);
  const port = Number(url.port);
  const proxy = createServer((client) => {
    const server = connect(port, '127.0.0.1').on('data', (bytes: Buffer) => {
      const at = bytes.indexOf('K\0\0\0\x0c');
      if (at >= 0) bytes.writeInt32BE(-1, at + 5);
    });
    client.pipe(server).pipe(client);
    for (const socket of [client, server]) socket.on('error', () => [client, server].map((each) => each.destroy()));
  });
  proxies.push(proxy);
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(url, { port: proxy.address().port }).href;
}
