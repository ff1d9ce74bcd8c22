import { RebuildNeeded } from '../../../connectors/api/change-log';
import { until } from '../../support/cli';
import { servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { connect, databaseWith, logOf, READER } from './database';

const LINE = `CREATE TABLE line (id int PRIMARY KEY, purchase text, essay text); ALTER TABLE line ALTER essay SET STORAGE EXTERNAL;`;
const KEYS = { line: ['purchase'] };

describe('a byte that is no UTF-8', () => {
  const [names, logs] = [[], []];
  afterEach(async () => {
    await logs.pop().unsync();
    const admin = await connect(servers.postgresUrl);
    await admin.query(`DROP DATABASE ${names.pop()} WITH (FORCE)`);
  });

  async function follow(encoding: string) {
    const name = uniqueName('encoded');
    const admin = await connect(servers.postgresUrl);
    await admin.query(
      `CREATE DATABASE ${name} ENCODING ${encoding} LOCALE_PROVIDER libc LOCALE 'C' TEMPLATE template0`,
    );
    names.push(name);
    const url = Object.assign(new URL(servers.postgresUrl), { pathname: name }).href;
    const client = await connect(url);
    await client.query(LINE);
    logs.push(await logOf({ url, query: client.query.bind(client) }, KEYS));
    return logs[0].follow();
  }

  test('is passed over in an SQL_ASCII database, unless it is in a key', async () => {
    const { keysAfter } = await follow('SQL_ASCII');
    expect(await keysAfter(`INSERT INTO line VALUES (1, 'é', E'caf\\xe9')`)).toEqual(['é']);
    await expect(keysAfter(`UPDATE line SET purchase = E'\\xe9'`)).rejects.toThrow(
      new RebuildNeeded('a key of public.line is not valid UTF-8'),
    );
  });

  test('asks for a rebuild where the server cannot send the row', async () => {
    const { keysAfter } = await follow('WIN1252');
    await expect(keysAfter(`INSERT INTO line VALUES (1, '1', E'\\x81')`)).rejects.toBeInstanceOf(RebuildNeeded);
  });
});

test('a large row gives its keys, even a large one, and a change to a large value is noticed', async () => {
  const database = await databaseWith(LINE);
  const { keysAfter } = await (await logOf(database, KEYS, 'large', ['essay'])).follow();
  expect(await keysAfter(`INSERT INTO line VALUES (1, 'a', repeat('x', 5000000))`)).toEqual(['a']);
  expect(await keysAfter(`UPDATE line SET essay = repeat('x', 5000000)`)).toEqual([]);
  expect(await keysAfter(`UPDATE line SET essay = repeat('x', 4999999) || 'y'`)).toEqual(['a']);
  expect(await keysAfter(`UPDATE line SET purchase = repeat('b', 2000000)`)).toEqual(['a', 'b'.repeat(2_000_000)]);
});

test('a value that is longer than any string of JavaScript does not stop the stream', async () => {
  const database = await databaseWith(`${LINE} ALTER TABLE line ALTER essay SET STORAGE EXTENDED`);
  const { keysAfter } = await (await logOf(database, KEYS)).follow();
  expect(await keysAfter(`INSERT INTO line VALUES (1, 'a', repeat(repeat('x', 1000), 540000))`)).toEqual(['a']);
  expect(await keysAfter(`INSERT INTO line VALUES (2, 'b')`)).toEqual(['b']);
});

test('a stream tells how far it is and when it last heard the server, and which tables a TRUNCATE hit', async () => {
  const database = await databaseWith(`${LINE} CREATE TABLE purchase (id int PRIMARY KEY)`);
  const log = await logOf(database, { purchase: ['id'], ...KEYS });
  const { subscription, stream, keysAfter } = await log.follow();
  const [before, end] = [Date.now(), await log.now()];
  await until(() => stream.position.order >= end.order && stream.heardAt > before);
  const failure = await keysAfter('TRUNCATE line').catch((error) => error);
  expect(failure.truncated).toEqual([subscription.tables[1]]);
});

test('no slot is made once unsync has dropped the publication', async () => {
  const log = await logOf(await databaseWith(LINE), KEYS);
  await log.follow();
  await log.unsync();
  await expect(log.restart(READER)).rejects.toThrow('has been dropped');
  expect(await log.backlog(Infinity)).toBeUndefined();
});
