import { setTimeout as sleep } from 'node:timers/promises';
import { postgresRowReader } from '../../../../connectors/postgres/changes/row-reader';
import { sql } from '../../../../dataset/sql';
import { inSnapshot, postgresTables } from '../../../../toolkit';
import { createDatabase } from '../../../support/servers';
import { withTask } from '../../../support/task';
import { model } from '../../../unit/connectors/files/support';
import { session } from './support';

let database;
beforeEach(async () => (database = await createDatabase()));
afterEach(() => database.close());

const read = (fields: string[], key = undefined) =>
  withTask(async (task) => {
    const { t } = await postgresTables(database.url).read({ t: { table: 't', model: model(...fields), key } }, task);
    return t.toArray();
  });
const snapshotted = (work, url = database.url) => withTask((task) => inSnapshot(task, url, [], work));

describe('COPY', () => {
  const MANY = 'SELECT repeat(md5(n::text), 100) FROM generate_series(1, 30000) AS n';

  test('rows arrive whole, be they empty, full of line breaks or larger than a block', async () => {
    const texts = [null, '', 'a\n"b"\r\n', 'é'.repeat(2 ** 20), ...Array(500).fill('x\n'.repeat(2500)), null];
    await database.query('CREATE TABLE t (a text)');
    await database.query('INSERT INTO t SELECT unnest($1::text[])', [texts]);
    expect((await read(['a: string'])).map(({ a }) => a)).toEqual(texts);
  });

  test('a slow reader holds the server back, and loses nothing', async () => {
    const [waiting, lines] = await snapshotted(async (snapshot) => {
      const copy = snapshot.lines(MANY);
      await sleep(1000);
      const held = copy.readableLength;
      let count = 0;
      for await (const block of copy)
        count += block
          .toString()
          .split('\n')
          .filter((line) => line.length === 3200).length;
      return [held, count];
    });
    expect(waiting).toBeLessThan(5);
    expect(lines).toBe(30000);
  });

  test('the connection goes on after a reader that stopped early', async () => {
    const rows = await snapshotted(async (snapshot) => {
      const blocks = snapshot.lines(MANY)[Symbol.asyncIterator]();
      await blocks.next();
      await sleep(300);
      await blocks.return();
      return (await snapshot.client.query('SELECT 1 AS n')).rows;
    });
    expect(rows).toEqual([{ n: 1 }]);
  });

  test.each([
    ['an error', '1 / (20000 - n)', 'SQLSTATE 22012'],
    ['a lost connection', 'CASE n WHEN 20000 THEN pg_terminate_backend(pg_backend_pid()) END', 'is not available'],
  ])('%s after many rows is no end of the table', async (_, value, message) => {
    const query = `SELECT repeat('x', 500), ${value} FROM generate_series(1, 30000) AS n`;
    await expect(snapshotted((snapshot) => snapshot.lines(query).toArray())).rejects.toThrow(message);
  });
});

test('a byte that is not UTF-8 in an SQL_ASCII database fails no query, except that of a table source', async () => {
  const url = `${database.url}_ascii`;
  const name = new URL(url).pathname.slice(1);
  const stop = new AbortController();
  await database.query(
    `CREATE DATABASE ${name} ENCODING 'SQL_ASCII' LOCALE_PROVIDER libc LOCALE 'C' TEMPLATE template0`,
  );
  try {
    const client = await session(url);
    await client.query(`CREATE TABLE t AS SELECT E'caf\\xe9' AS a`).finally(() => client.end());
    const bytes = Buffer.from('café\n', 'latin1');
    expect(await snapshotted((snapshot) => snapshot.lines('TABLE t').toArray(), url)).toEqual([bytes]);
    const reader = postgresRowReader(url, stop.signal);
    expect((await reader.readTogether([{ query: sql`TABLE t` }], 100)).bytes).toEqual(bytes);
    const request = { table: 't', model: model('a: string') };
    await expect(withTask((task) => postgresTables(url).read({ request }, task))).rejects.toThrow('22021');
  } finally {
    stop.abort();
    await database.query(`DROP DATABASE ${name} WITH (FORCE)`);
  }
});

describe('a key', () => {
  test.each([
    ['no primary key', `CREATE TABLE t (id text); INSERT INTO t VALUES ('1'), ('1')`],
    ['another primary key', `CREATE TABLE t (n serial PRIMARY KEY, id text); INSERT INTO t (id) VALUES ('1'), ('1')`],
    [
      'a wider primary key',
      `CREATE TABLE t (id text, n serial, PRIMARY KEY (id, n)); INSERT INTO t (id) VALUES ('1'), ('1')`,
    ],
    [
      'a table that inherits',
      `CREATE TABLE t (id text PRIMARY KEY); CREATE TABLE heir () INHERITS (t);
      INSERT INTO t VALUES ('1'); INSERT INTO heir VALUES ('1')`,
    ],
    ['a view', `CREATE VIEW t AS SELECT '1' AS id FROM generate_series(1, 2)`],
    [
      'a type that loses digits',
      `CREATE TABLE t (id numeric PRIMARY KEY); INSERT INTO t VALUES (1), (1.00000000000000000001)`,
      'double',
    ],
  ])('that repeats is refused, with %s', async (...[, statements, type = 'string']) => {
    await database.query(statements);
    await expect(read([`id: ${type}`], 'id')).rejects.toThrow('Two rows of the table t have the same id');
  });
});
