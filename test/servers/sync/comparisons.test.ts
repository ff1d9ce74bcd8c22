// Joins and filters that a plain `=`, or the moment of a query, would get wrong.
import { verify } from '../../../sync/verify/verify';
import { readSpec } from '../../../specs/read/read-spec';
import { contentOf, deleteIndices } from '../../support/search';
import { servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { tempFolder } from '../../support/workspace';
import { mistake, previewOf, specFile } from '../../unit/specs/support';
import { databaseWith } from '../specs/database';
import { release, toFiles } from '../specs/ranges/support';
import { siteWith } from './site';

const EXTENSIONS = 'CREATE SCHEMA "Ext"; CREATE EXTENSION citext SCHEMA "Ext"; CREATE EXTENSION ltree SCHEMA "Ext";';

/** A run of any kind, a preview and the sync's index must all give this document. */
async function expectEverywhere(site, id: string, document: object) {
  const { source } = site.settings;
  const fresh = (await site.expectCurrent())[site.index][id];
  expect(JSON.parse(fresh)).toEqual(document);
  expect((await previewOf(site.path, id, { source })).trim()).toBe(fresh);
  expect((await toFiles(site.path, { source, sourceConnections: 1 })).parts.flat()).toContain(fresh);
}

test('keys and filters use the operators of their type, also outside the search_path', async () => {
  const site = await siteWith(
    `${EXTENSIONS}
    CREATE TABLE topic (path "Ext".ltree PRIMARY KEY, title text);
    CREATE TABLE code (code char(3) PRIMARY KEY);
    CREATE TABLE member (mail "Ext".citext PRIMARY KEY, topic "Ext".ltree REFERENCES topic, code text REFERENCES code, friends "Ext".citext[]);
    CREATE TABLE post (id int PRIMARY KEY, mail "Ext".citext REFERENCES member, tag "Ext".citext);
    INSERT INTO topic VALUES ('a.b', 'first'); INSERT INTO code VALUES ('x');
    INSERT INTO member VALUES ('Ann', 'a.b', 'x ', '{BOB}'), ('Bob', NULL, NULL, NULL);
    INSERT INTO post VALUES (1, 'ANN', 'a'), (2, 'ann', 'B'), (3, 'Ann', 'c')`,
    `
index: INDEX
table: member
columns: []
relations:
  topic: { one: topic, value: title }
  code: { one: code, value: code }
  friends: { many: member, join: { friends: mail }, value: mail }
  sorted: { many: post, value: tag, order: { desc: tag } }
  listed: { many: post, value: id, where: { tag: [A, b] }, when: { mail: aNN } }
  others: { many: post, value: id, where: { tag: { not: A } } }
  later: { many: post, value: id, where: { tag: { gt: A, lte: b } } }
  alike: { many: post, value: id, where: { tag: { like: 'b%' } } }
  least: { many: post, aggregate: { min: tag } }`,
  );
  await site.start();
  const ann = { topic: 'first', code: 'x  ', friends: ['Bob'], sorted: ['c', 'B', 'a'], listed: [1, 2] };
  await expectEverywhere(site, 'Ann', { ...ann, others: [2, 3], later: [2], alike: [2], least: 'a' });
  await site.change(`INSERT INTO post VALUES (4, 'bOB', 'b'); UPDATE topic SET title = 'second'`);
  await site.change(`UPDATE member SET mail = 'BoB' WHERE mail = 'Bob'`);
  const [spec] = await readSpec(site.path);
  expect(await verify(spec, site.sync())).toMatchObject({ missing: [], extra: [], differing: [] });
  await site.stop();
});

describe('a root whose key has its operators outside the search_path', () => {
  const [search, prefix] = [servers.opensearchUrl, uniqueName('keyed')];
  afterAll(() => deleteIndices(search, `${prefix}*`));
  const names = `SELECT (ARRAY['a', 'B', 'c', 'D'])[n % 4 + 1] || n AS id, n FROM generate_series(1, 80) n`;
  const db = databaseWith(`${EXTENSIONS}
    CREATE TABLE of_citext (id "Ext".citext PRIMARY KEY, n int); INSERT INTO of_citext ${names};
    CREATE TABLE of_ltree (id "Ext".ltree PRIMARY KEY, n int); INSERT INTO of_ltree SELECT id::"Ext".ltree, n FROM (${names}) AS t;
    CREATE TABLE mixed (id "Ext".citext, n int, PRIMARY KEY (id, n)); INSERT INTO mixed ${names}`);

  test.each(['of_citext', 'of_ltree'])('is cut into ranges, and built where it changed: %s', async (table) => {
    const [index, home] = [uniqueName(prefix), tempFolder()];
    const path = specFile(`{ index: ${index}, table: ${table} }`);
    const next = () =>
      release(path, db.settings({ search, partitionMegabytes: 0.0005, release: uniqueName('r') }), home);
    const first = await next();
    expect([first.built, first.ranges > 2]).toEqual([80, true]);
    await db.query(`UPDATE ${table} SET n = -n WHERE n <= 4`);
    expect((await next()).built).toBe(4);
    expect(await contentOf(search, index)).toMatchObject({ B1: { n: -1 }, a4: { n: -4 }, B5: { n: 5 } });
  });

  test('is read whole if the key has other types too', async () => {
    const { parts } = await toFiles(
      specFile('{ index: a, table: mixed }'),
      db.settings({ partitionMegabytes: 0.0005 }),
    );
    expect(parts.flat()).toHaveLength(80);
  });
});

test('two columns of different collations are joined alike everywhere', async () => {
  const site = await siteWith(
    `CREATE COLLATION german (provider = icu, locale = 'de');
    CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE COLLATION any_accent (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
    CREATE TABLE shop (id int PRIMARY KEY, code text COLLATE "C" UNIQUE, name text COLLATE any_case UNIQUE);
    CREATE TABLE exact (code text COLLATE german REFERENCES shop (code), n int);
    CREATE TABLE loose (code text COLLATE any_accent, n int);
    CREATE TABLE list (names text[] COLLATE german, n int);
    INSERT INTO shop VALUES (1, 'e', 'e'), (2, 'E', 'x');
    INSERT INTO exact VALUES ('e', 1), ('E', 2); INSERT INTO loose VALUES ('E', 1), ('é', 2); INSERT INTO list VALUES ('{e,E}', 1)`,
    `
index: INDEX
table: shop
columns: []
relations:
  exact: { many: exact, value: n }
  by_own: { many: loose, join: { code: code }, value: n }
  by_parent: { many: exact, join: { name: code }, value: n }
  by_key: { many: loose, join: { name: code }, value: n }
  listed: { many: list, join: { name: names }, value: n }
  linked: { many: shop, through: { table: exact, join: { code: code } }, join: { code: code }, value: id }`,
  );
  await site.start();
  const shop = { exact: [1], by_own: [1, 2], by_parent: [1, 2], by_key: [1], listed: [1], linked: [1] };
  await expectEverywhere(site, '1', shop);
  await site.change(`INSERT INTO exact VALUES ('E', 3)`);
  await site.change(`INSERT INTO loose VALUES ('É', 3); INSERT INTO list VALUES ('{X}', 2)`);
  await site.stop();
});

describe('a sync and the clock', () => {
  const SCHEMA = `
    CREATE TYPE state AS ENUM ('now', 'later');
    CREATE TYPE stamp AS (word text, day date);
    CREATE DOMAIN deadline AS timestamp;
    CREATE TABLE offer (id int PRIMARY KEY, at timestamptz, due deadline, day date, hour time, days date[], span tstzrange,
      stamp stamp, state state, word text);
    INSERT INTO offer (id, state, word, stamp) VALUES (1, 'now', 'today', '(now,2024-01-01)')`;

  test('a filter that reads it is refused by name, before anything is set up', async () => {
    const site = await siteWith(SCHEMA, '{ index: INDEX, table: offer }');
    const filters = [
      ['at', 'now'],
      ['at', ' NoW '],
      ['at', '10:00 Yesterday Europe/Paris'],
      ['due', 'tomorrow10:00'],
      ['day', 'today'],
      ['hour', 'now'],
      ['days', '{2024-01-01,to\\day}'],
      ['span', '[2024-01-01,"now")'],
      ['stamp', '(now,now)'],
    ];
    const sync = site.sync;
    for (const [position, [column, value]] of filters.entries()) {
      const filter = `{ ${column}: { gt: '${value}' } }`;
      const body =
        position % 2 ? `where: ${filter}` : `relations: { same: { one: offer, join: { id: id }, when: ${filter} } }`;
      const specs = await readSpec(specFile(`{ index: ${site.index}, table: offer, ${body} }`));
      site.sync = () => ({ ...sync(), specs });
      await expect(site.check({ setup: true })).rejects.toMatchObject(
        mistake(1, `the filter on "${column}" reads the clock ("${value}")`),
      );
    }
    const made =
      'SELECT FROM pg_publication UNION ALL SELECT FROM pg_replication_slots WHERE database = current_database()';
    expect((await site.query(made)).rowCount).toBe(0);
  });

  test('the same words are followed where they are no times, and so is a swap of two labels', async () => {
    const where = `{ state: now, word: [today, now], stamp: '(now,2024-01-01)' }`;
    const site = await siteWith(SCHEMA, `{ index: INDEX, table: offer, columns: [id], where: ${where} }`);
    await site.start();
    await site.query(`INSERT INTO offer (id, state, word, stamp) SELECT 2, 'later', word, stamp FROM offer`);
    await site.caughtUp();
    expect([await site.text(1), await site.text(2)]).toEqual(['{"id":1}', undefined]);
    await site.rebuiltBy(`ALTER TYPE state RENAME VALUE 'now' TO 'x'; ALTER TYPE state RENAME VALUE 'later' TO 'now';
      ALTER TYPE state RENAME VALUE 'x' TO 'later'`);
    expect([await site.text(1), await site.text(2)]).toEqual([undefined, '{"id":2}']);
    await site.stop();
  });
});
