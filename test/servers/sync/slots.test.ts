import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkSyncSetup } from '../../../connectors/postgres/changes/check';
import { until } from '../../support/cli';
import { connect, databaseWith, logOf, ownServer, READER } from './database';

const LINE = 'CREATE TABLE line (id int PRIMARY KEY, purchase int NOT NULL)';
const KEYS = { line: ['purchase'] };

const withPath = (url: string, pathname: string) => Object.assign(new URL(url), { pathname }).href;
function isRunning(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
const slotsOn = async ({ query }) => (await query('SELECT FROM pg_replication_slots')).rowCount;

describe('on a server with settings of its own', () => {
  let server, log;
  beforeAll(async () => {
    server = await ownServer({
      wal_level: 'logical',
      max_prepared_transactions: '1',
      autovacuum_naptime: '1s',
      // Longer than the set-up ever waits for an exclusive lock.
      deadlock_timeout: '1500ms',
    });
    await server.query(LINE);
    await server.query('CREATE DATABASE other');
    log = await logOf(server, KEYS);
    await log.setUp();
  });

  test('a new slot names the transaction that it waits for, also a prepared one of another database', async () => {
    const other = await connect(withPath(server.url, 'other'));
    await other.query('BEGIN; CREATE TABLE unrelated ()');
    let notice = '';
    const start = log.restart(READER, (text) => (notice = text));
    await until(() => notice.includes(`the transaction of process ${other.processID} in the database other`));
    await other.query(`PREPARE TRANSACTION 'it''s stuck'`);
    await until(() => notice.includes(`the prepared transaction 'it''s stuck' in the database other`));
    await other.query(/COMMIT PREPARED .*(?= or)/.exec(notice)[0]);
    expect((await start).order).toBeGreaterThan(0n);
  });

  test('a slot that was idle for too long names the setting', async () => {
    await log.restart(READER);
    await server.query(`ALTER SYSTEM SET idle_replication_slot_timeout = '1s'`);
    await server.query('SELECT pg_reload_conf()');
    await until(async () => {
      await server.query('CHECKPOINT');
      return (await log.backlog(Infinity)).isLost;
    });
    expect((await log.backlog(Infinity)).lostBecause).toContain('idle_replication_slot_timeout (1s)');
  });

  test('the set-up succeeds beside an autovacuum that would take minutes', async () => {
    await server.query(`CREATE TABLE slow (id int PRIMARY KEY, purchase int) WITH (
      autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1);
      INSERT INTO slow SELECT n, n FROM generate_series(1, 100000) AS n`);
    await until(async () => {
      await server.query('SELECT pg_stat_force_next_flush()');
      return (await server.query(`SELECT FROM pg_stat_progress_vacuum WHERE relid = 'slow'::regclass`)).rowCount;
    });
    await (await logOf(server, { slow: ['purchase'] }, 'slow')).setUp();
  });
});

describe('a database that has got another name', () => {
  const LEFT = `SELECT pubname::text FROM pg_publication UNION ALL SELECT relname FROM pg_class WHERE relname ~ '^centric_'`;
  let server;
  beforeAll(async () => (server = await ownServer({ wal_level: 'logical' })));

  async function open(name: string) {
    const url = withPath(server.url, name);
    const client = await connect(url);
    return { url, client, query: client.query.bind(client) };
  }

  async function syncedDatabase(name: string, sync?: string) {
    await server.query(`CREATE DATABASE ${name}`);
    const database = await open(name);
    await database.query(LINE);
    const log = await logOf(database, KEYS, sync);
    await log.setUp();
    await log.restart(READER);
    await server.query('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1', [name]);
  }

  test.each([
    ['shop', 'store'],
    ['new_sales', 'sales'],
  ])('loses the slot of %s when it is synced as %s, and the rest with unsync', async (before, after) => {
    await syncedDatabase(before);
    await server.query(`ALTER DATABASE ${before} RENAME TO ${after}`);
    const database = await open(after);
    const log = await logOf(database, KEYS);
    await log.setUp();
    await log.restart(READER);
    expect(await slotsOn(server)).toBe(1);
    expect(await log.unsync()).toEqual([]);
    expect([await slotsOn(server), (await database.query(LEFT)).rows]).toEqual([0, []]);
  });

  test('as a copy is named by doctor, and unsync cleans it and spares the original', async () => {
    await syncedDatabase('production', 'new_orders');
    await server.query('CREATE DATABASE staging TEMPLATE production');
    const copy = await open('staging');
    expect(await checkSyncSetup(copy.client)).toContainEqual(
      expect.objectContaining({ text: expect.stringContaining('renamed or copied') }),
    );
    for (const other of ['another', 'new']) await (await logOf(copy, KEYS, other)).unsync();
    expect((await copy.query(LEFT)).rowCount).toBe(2);
    await (await logOf(copy, KEYS, 'new_orders')).unsync();
    expect([await slotsOn(server), (await copy.query(LEFT)).rows]).toEqual([1, []]);
  });
});

test('a stream that confirms nothing does not keep the server from shutting down', async () => {
  const server = await ownServer({ wal_level: 'logical' });
  await server.query(LINE);
  const { keysAfter, stream } = await (await logOf(server, KEYS)).follow();
  await keysAfter('INSERT INTO line VALUES (1, 1)');
  const { rows } = await server.query(`SELECT split_part(pg_read_file('postmaster.pid'), e'\\n', 1)::int AS pid`);
  // This is a fast shutdown, which waits for the readers of the log.
  process.kill(rows[0].pid, 'SIGINT');
  await until(() => !isRunning(rows[0].pid));
  await expect(stream.next()).rejects.toMatchObject({ kind: 'transient' });
});

test('after a switchover the history is another, and the slot on the old primary is named and dropped', async () => {
  const primary = await databaseWith(LINE);
  const { host, pathname, password } = new URL(primary.url);
  const dataFolder = mkdtempSync(join(tmpdir(), 'centric-standby-'));
  chmodSync(dataFolder, 0o755);
  const settings = { wal_level: 'logical', fsync: 'off' };
  let server = await ownServer(settings, { dataFolder });
  try {
    // The old primary has a database of the same name, so one address fits both and the slots have one name.
    await server.query(`CREATE DATABASE ${pathname.slice(1)}`);
    const oldPrimary = async () => {
      const url = withPath(server.url, pathname);
      const client = await connect(url);
      return { url, client, query: client.query.bind(client) };
    };
    const before = await oldPrimary();
    await before.query(LINE);
    const first = await logOf(before, KEYS);
    await first.setUp();
    await first.restart(READER);
    const history = await first.history();
    await before.query('INSERT INTO line VALUES (1, 1); CHECKPOINT');
    expect(await first.history()).toBe(history);

    const { rows } = await server.query('SHOW data_directory');
    await server.query(`ALTER ROLE postgres PASSWORD '${password}'`);
    await server.close();
    writeFileSync(join(rows[0].data_directory, 'standby.signal'), '');
    writeFileSync(join(rows[0].data_directory, '..', 'password'), password);
    server = await ownServer(settings, { dataFolder });
    const standby = await oldPrimary();
    const onStandby = await logOf(standby, KEYS);
    expect(await onStandby.history()).not.toBe(history);
    expect(await checkSyncSetup(standby.client)).toContainEqual(
      expect.objectContaining({
        text: expect.stringMatching(/slot centric_.* is not being read/),
        nextStep: expect.stringContaining('pg_drop_replication_slot'),
      }),
    );
    await expect(onStandby.check()).rejects.toThrow(/is a standby.*pg_drop_replication_slot/s);
    expect(await onStandby.backlog(Infinity)).toMatchObject({ isLost: false });

    const url = primary.url.replace(host, `${new URL(server.url).host},${host}`) + '?target_session_attrs=primary';
    const onBoth = await logOf({ ...primary, url }, KEYS);
    await onBoth.follow();
    await until(async () => !(await slotsOn(standby)));
    expect(await onStandby.unsync()).toEqual([expect.stringContaining('on the primary too')]);
    await server.close();
    expect(await onBoth.unsync()).toEqual([expect.stringContaining('could not be asked for the slot')]);
  } finally {
    await server.close();
    rmSync(dataFolder, { recursive: true });
  }
});
