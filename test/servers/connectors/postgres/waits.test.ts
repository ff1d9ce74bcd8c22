import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadDriverConfig } from '../../../../connectors/postgres/connect';
import { runWriteTransaction } from '../../../../connectors/postgres/view/tables';
import { createContext } from '../../../../index';
import { preview } from '../../../../specs/batch/preview';
import { inSnapshot, postgresTables } from '../../../../toolkit';
import { createDatabase } from '../../../support/servers';
import { withTask } from '../../../support/task';
import { uniqueName } from '../../../support/temporal';
import { tempFolder } from '../../../support/workspace';
import { model } from '../../../unit/connectors/files/support';
import { rowOf, session, untilRefused } from './support';

let database, role, asRole, other;
beforeEach(async () => {
  [database, role] = [await createDatabase(), uniqueName('reader')];
  await database.query(`
    CREATE ROLE ${role} LOGIN PASSWORD 'p';
    CREATE TABLE author (id int PRIMARY KEY, name text, password_hash text);
    INSERT INTO author VALUES (1, 'A', 'x'), (2, 'B', 'y');
    GRANT SELECT (id, name) ON author TO ${role}`);
  asRole = Object.assign(new URL(database.url), { username: role, password: 'p' }).href;
  other = await session(database.url);
});
afterEach(async () => {
  await other.end();
  await database.query(`DROP OWNED BY ${role}; DROP ROLE ${role}`);
  await database.close();
});

describe('timeouts', () => {
  test.each(['statement_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout'])(
    "a role's %s is lifted",
    async (name) => {
      await database.query(`ALTER ROLE ${role} SET ${name} = '1s'`);
      const rows = await withTask((task) =>
        inSnapshot(task, asRole, ['author'], async ({ client }) => {
          await (name.startsWith('idle') ? sleep(1200) : client.query('SELECT pg_sleep(1.2)'));
          return (await client.query(`SELECT current_setting('${name}') AS value`)).rows;
        }),
      );
      expect(rows).toEqual([{ value: name.startsWith('idle') ? '45s' : '0' }]);
    },
  );

  test("a role's lock_timeout gives way to the reader's, and the address's own timeouts hold", async () => {
    await database.query(`ALTER ROLE ${role} SET lock_timeout = 1`);
    expect(await rowOf(asRole, 'SHOW lock_timeout')).toEqual({ lock_timeout: '5ms' });
    await expect(rowOf(`${asRole}?statement_timeout=200`, 'SELECT pg_sleep(9)')).rejects.toThrow('statement timeout');
  });
});

describe('a table under an exclusive lock', () => {
  beforeEach(() => other.query('BEGIN; LOCK TABLE author'));
  const named = () => `a lock on the table author, behind process ${other.processID}`;

  test('is named with the blocking process, in the log and in the error', async () => {
    const warned = [];
    const log = { debug() {}, info() {}, error() {}, warn: (_, message) => warned.push(message) };
    const context = createContext({ home: tempFolder(), log });
    const task = { context, signal: new AbortController().signal };
    const failures = await Promise.all(
      [
        inSnapshot(task, `${database.url}?lock_timeout=4000`, ['author'], async () => undefined),
        inSnapshot(task, `${asRole}?lock_timeout=4000`, ['author'], async () => undefined),
        runWriteTransaction(task, database.url, (client) => client.query('TABLE author')),
      ].map((attempt) => attempt.catch((error) => error)),
    ).finally(() => context.close());
    const failure = { kind: 'transient', message: expect.stringContaining(named()) };
    expect(failures).toMatchObject([failure, failure, failure]);
    expect(warned).toEqual(Array(3).fill(`Waiting for ${named()} in PostgreSQL.`));
  });

  test('is named even after a short wait', () =>
    expect(rowOf(`${asRole}?lock_timeout=50`, 'SELECT', ['author'])).rejects.toThrow('a lock on the table author'));
});

describe('a user who may read only some columns', () => {
  test('runs a spec of those', async () => {
    const spec = join(tempFolder({ 'a.yaml': 'index: a\ntable: author\ncolumns: [id, name]' }), 'a.yaml');
    const line = await withTask(({ context }) => preview(spec, { id: ['2'] }, context, { source: asRole }));
    expect(JSON.parse(line)).toEqual({ id: 2, name: 'B' });
  });

  test('reads a model of those, and is refused any other', async () => {
    const read = (field) =>
      withTask(async (task) => {
        const { t } = await postgresTables(asRole).read({ t: { table: 'author', model: model(field) } }, task);
        return t.toArray();
      });
    expect(await read('name: string')).toEqual([{ name: 'A' }, { name: 'B' }]);
    await expect(read('password_hash: string')).rejects.toThrow(/permission denied.*Grant/);
  });

  const RELOAD = `TRUNCATE author; INSERT INTO author VALUES (3, 'C')`;
  test.each([
    ['a table that is truncated and filled', 'author', '', RELOAD],
    ['a view of that table', 'v', 'CREATE VIEW v AS TABLE author', RELOAD],
    [
      'a partition',
      'p',
      `CREATE TABLE p (LIKE author) PARTITION BY LIST (id); ALTER TABLE p ATTACH PARTITION author DEFAULT`,
      RELOAD,
    ],
    [
      'a materialised view',
      'm',
      'CREATE MATERIALIZED VIEW m AS TABLE author',
      `${RELOAD}; REFRESH MATERIALIZED VIEW m`,
    ],
    [
      'a table that is swapped for another',
      'author',
      'CREATE TABLE next (LIKE author)',
      `INSERT INTO next VALUES (3, 'C'); DROP TABLE author; ALTER TABLE next RENAME TO author; GRANT SELECT (name) ON author TO PUBLIC`,
    ],
  ])('sees the new rows of %s while waiting for it', async (_, table, setUp, change) => {
    await database.query(`${setUp}; GRANT SELECT (name) ON ${table} TO ${role}`);
    await database.query(`CREATE TABLE reloads (); GRANT SELECT ON reloads TO ${role}`);
    await other.query(`BEGIN; INSERT INTO reloads DEFAULT VALUES; ${change}`);
    const query = `SELECT array_agg(name) AS names, EXISTS (TABLE reloads) AS reloaded FROM ${table}`;
    const read = rowOf(asRole, query, [table]);
    await untilRefused(database);
    await other.query('COMMIT');
    expect(await read).toEqual({ names: ['C'], reloaded: true });
  });
});

describe('a server that vanishes', () => {
  /** Once `isDead`, it swallows every byte and closes nothing. */
  async function withRelay(work) {
    const [sockets, state] = [[], { isDead: false }];
    const relay = createServer((client) => {
      const upstream = connect(Number(new URL(database.url).port), '127.0.0.1');
      for (const [from, to] of [
        [client, upstream],
        [upstream, client],
      ]) {
        sockets.push(from);
        from.on('error', () => undefined).on('data', (bytes) => state.isDead || to.write(bytes));
        from.on('end', () => state.isDead || to.end());
      }
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    const url = Object.assign(new URL(database.url), {
      port: relay.address().port,
      search: 'tcp_user_timeout=2000',
    }).href;
    try {
      return await withTask((task) => inSnapshot(task, url, [], (snapshot) => work(snapshot, state)));
    } finally {
      relay.close();
      sockets.forEach((socket) => socket.destroy());
    }
  }

  test('is noticed', async () => {
    const read = withRelay((snapshot, state) => {
      state.isDead = true;
      return snapshot.lines('TABLE author').toArray();
    });
    await expect(read).rejects.toMatchObject({
      kind: 'transient',
      message: expect.stringContaining('has not answered'),
    });
  });

  test('is told from one that only takes long', async () => {
    expect((await withRelay(({ client }) => client.query('SELECT pg_sleep(5)'))).rowCount).toBe(1);
  });

  test('is probed by TCP on both sides within a minute', async () => {
    const [[config]] = (await loadDriverConfig(database.url)).servers;
    expect(config).toMatchObject({ keepAlive: true, keepAliveInitialDelayMillis: 45_000 });
    const seconds = (name) => `current_setting('tcp_keepalives_${name}')::int`;
    const query = `SELECT ${seconds('idle')} + ${seconds('interval')} * ${seconds('count')} AS seconds`;
    expect(await rowOf(database.url, query)).toEqual({ seconds: 60 });
  });
});
