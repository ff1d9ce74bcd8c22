import { engines } from '../../support/servers';
import { call } from '../../support/search';
import { siteWith } from './site';

const SHOP = `
  CREATE TABLE country (code text PRIMARY KEY, name text);
  CREATE TABLE person (id int PRIMARY KEY, name text, country text REFERENCES country ON UPDATE CASCADE, boss int REFERENCES person, seen int);
  CREATE TABLE purchase (id int PRIMARY KEY, buyer int REFERENCES person, seller int REFERENCES person, status text, tag_ids int[], note text, visits int);
  CREATE TABLE product (id int PRIMARY KEY, name text, price numeric);
  CREATE TABLE line (id int PRIMARY KEY, purchase int REFERENCES purchase ON UPDATE CASCADE ON DELETE CASCADE, product int REFERENCES product, quantity int, essay text);
  CREATE TABLE tag (id int PRIMARY KEY, name text);
  CREATE TABLE purchase_tag (purchase int REFERENCES purchase ON UPDATE CASCADE ON DELETE CASCADE, tag int REFERENCES tag ON DELETE CASCADE);
  CREATE TABLE campaign (name text, purchases jsonb);
  ALTER TABLE line ALTER essay SET STORAGE EXTERNAL; ALTER TABLE campaign ALTER purchases SET STORAGE EXTERNAL;
  INSERT INTO country VALUES ('fr', 'France'), ('de', 'Germany');
  INSERT INTO person VALUES (1, 'Ada', 'fr', NULL), (2, 'Bo', 'de', 1), (3, 'Cy', 'fr', 2);
  INSERT INTO purchase VALUES (1, 1, 2, 'paid', '{2,1}'), (2, 2, 3, 'paid', '{}'), (3, 3, 3, 'draft', NULL), (4, 3, 1, 'paid', '{1}');
  INSERT INTO product VALUES (1, 'tea', 1.50), (2, 'jam', 12345678901234567890.10);
  INSERT INTO line VALUES (1, 1, 1, 1, repeat('long ', 2000)), (2, 1, 2, 2, NULL), (3, 1, 1, 3, NULL), (4, 2, 2, 4, NULL), (5, 3, 1, 5, NULL);
  INSERT INTO tag VALUES (1, 'gift'), (2, 'bulk');
  INSERT INTO purchase_tag VALUES (1, 1), (2, 1), (2, 2);
  INSERT INTO campaign VALUES ('spring', (SELECT jsonb_agg(n) FROM generate_series(2, 2000) AS n));`;

const SPEC = `
index: INDEX
table: purchase
columns: [id, status, note]
where: { status: paid }
step: ./step.ts
relations:
  buyer:
    one: person
    join: { buyer: id }
    columns: [name]
    relations:
      country: { one: country, value: name }
      boss: { one: person, join: { boss: id }, value: name }
  seller: { one: person, join: { seller: id }, value: name }
  lines:
    many: line
    columns: [quantity, essay]
    where: { quantity: { gt: 0 } }
    order: { desc: quantity }
    limit: 2
    relations:
      product: { one: product, columns: [name, price] }
  units: { many: line, aggregate: { sum: quantity } }
  tags: { many: tag, through: purchase_tag, value: name }
  listed: { many: tag, join: { tag_ids: id }, value: name }
  campaigns: { many: campaign, join: { id: purchases }, value: name }`;

const STEP = `export default (document) => (document.note === 'hide' ? null : { ...document, lineCount: document.lines.length });`;

describe('after a change, the index equals a fresh run', () => {
  let site;
  beforeAll(async () => {
    site = await siteWith(SHOP, SPEC, { files: { 'step.ts': STEP } });
    await site.start();
  });
  afterAll(() => site.stop());

  test.each([
    ['a new root with its rows', `INSERT INTO purchase VALUES (5, 1, 1, 'paid'); INSERT INTO line VALUES (6, 5, 1, 1)`],
    ['a row three levels down', `UPDATE country SET name = E'Fran\\\\ce\\t"é"' WHERE code = 'fr'`],
    ['a child that moves', 'UPDATE line SET purchase = 4 WHERE id = 4'],
    ['a deleted child, which lets another under the limit', 'DELETE FROM line WHERE id = 3'],
    ['a child beside an unchanged TOAST value', 'UPDATE line SET quantity = 9 WHERE id = 1'],
    ['a join column that is an unchanged TOAST value', `UPDATE campaign SET name = 'summer'`],
    ['a list of keys on the child', `UPDATE campaign SET purchases = '[1, "4"]'`],
    ['a list of keys on the parent', `UPDATE tag SET name = 'present' WHERE id = 1`],
    ['a changed root key', 'UPDATE purchase SET id = 20 WHERE id = 2'],
    ['a link table without a key', 'DELETE FROM purchase_tag WHERE tag = 1; INSERT INTO purchase_tag VALUES (4, 2)'],
    ['a table in two roles, and its reference to itself', `UPDATE person SET name = 'Bob' WHERE id = 2`],
    [
      'roots that enter and leave the filter',
      `UPDATE purchase SET status = CASE id WHEN 3 THEN 'paid' ELSE 'void' END WHERE id IN (3, 5)`,
    ],
    ['a child that leaves its filter', 'UPDATE line SET quantity = 0 WHERE id = 5'],
    ['a document that the step leaves out', `UPDATE purchase SET note = 'hide' WHERE id = 3`],
    [
      'a row and the row above it, gone together',
      'UPDATE line SET product = 1; DELETE FROM product WHERE id = 2; DELETE FROM tag WHERE id = 2',
    ],
    ['a deleted root', 'DELETE FROM purchase WHERE id = 1'],
    [
      'a transaction with a part that is rolled back',
      `BEGIN; UPDATE product SET price = 2.00; SAVEPOINT s; DELETE FROM purchase; ROLLBACK TO s; COMMIT`,
    ],
  ])('%s', (_, statements) => site.change(statements));

  test('no release was needed for any of that', () => expect(site.rebuilds).toEqual(['the first load']));

  test('a column that the spec does not use rebuilds nothing, where the log has the old values', async () => {
    const versions = async () =>
      (await call(site.search, `${site.index}/_mget?_source=false`, { ids: ['4', '20'] })).docs.map(
        ({ _version }) => _version,
      );
    await site.rebuiltBy('ALTER TABLE person REPLICA IDENTITY FULL');
    const before = await versions();
    await site.query('UPDATE person SET seen = 1');
    await site.caughtUp();
    expect(await versions()).toEqual(before);
    await site.change(`UPDATE person SET name = name || '!'`);
    expect(await versions()).not.toEqual(before);
  });
});

test.each(engines)("on $name, PGSync's file keeps several indices on one slot", async ({ url }) => {
  const lines = { table: 'line', columns: ['quantity'], relationship: { variant: 'object', type: 'one_to_many' } };
  const tags = {
    table: 'tag',
    columns: ['name'],
    relationship: { variant: 'scalar', type: 'one_to_many', through_tables: ['purchase_tag'] },
  };
  const site = await siteWith(
    SHOP,
    [
      {
        database: 'shop',
        index: 'INDEX',
        nodes: { table: 'purchase', columns: ['id', 'status'], children: [lines, tags] },
      },
      {
        database: 'shop',
        index: 'INDEX_products',
        nodes: { table: 'product', columns: ['name'], children: [lines], transform: { rename: { name: 'title' } } },
      },
    ],
    { search: url },
  );
  await site.start();
  await site.change(
    'UPDATE line SET quantity = 7, purchase = 4 WHERE id = 1; DELETE FROM purchase WHERE id = 2; INSERT INTO purchase_tag VALUES (3, 2)',
  );
  expect((await site.query('SELECT FROM pg_replication_slots WHERE database = current_database()')).rowCount).toBe(1);
  await site.stop();
});

test('keys of any type, and joins that are not on equal texts', async () => {
  const site = await siteWith(
    `CREATE EXTENSION citext;
    CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE TABLE slot (name citext, at timestamptz, size numeric, code text, PRIMARY KEY (name, at, size));
    CREATE TABLE note (name citext, size numeric, text text);
    CREATE TABLE label (code text COLLATE loose, text text);
    INSERT INTO slot VALUES ('a"\\,{', '2024-03-04 10:15:00.5+02', 1.50, 'x'), ('b', 'infinity', 2, 'y');
    DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET DateStyle = German; ALTER DATABASE %1$I SET TimeZone = Japan', current_database()); END $$`,
    `
index: INDEX
table: slot
exclude: at
relations:
  notes: { many: note, join: { name: name, size: size }, value: text }
  labels: { many: label, join: { code: code }, value: text }`,
  );
  await site.start();
  await site.change(`INSERT INTO note VALUES ('A"\\,{', 1.5, 'first')`);
  await site.change(`INSERT INTO label VALUES ('Y', 'other case')`);
  await site.change(`UPDATE slot SET name = upper(name), size = size * 1.0`);
  await site.change(`DELETE FROM slot WHERE code = 'x'`);
  await site.stop();
});

test('partitions: a row that moves between them, and each kind of DDL on them', async () => {
  const site = await siteWith(
    `CREATE TABLE account (id int PRIMARY KEY) PARTITION BY HASH (id);
    CREATE TABLE account_0 PARTITION OF account FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE account_1 PARTITION OF account FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    CREATE TABLE entry (account int, year int, amount int) PARTITION BY LIST (year);
    CREATE TABLE entry_1 PARTITION OF entry FOR VALUES IN (1);
    CREATE TABLE entry_2 (amount int, year int, account int); ALTER TABLE entry ATTACH PARTITION entry_2 FOR VALUES IN (2);
    INSERT INTO account VALUES (1), (2), (3); INSERT INTO entry VALUES (1, 1, 10), (2, 2, 20), (3, 1, 30)`,
    `
index: INDEX
table: account
relations:
  entries: { many: entry, join: { id: account }, exclude: account, order: amount }`,
  );
  await site.start();
  await site.change('UPDATE entry SET year = 2, account = 2 WHERE amount = 10; INSERT INTO account VALUES (4)');
  expect(await site.rebuiltBy('TRUNCATE entry_1')).toBe('public.entry_1 was truncated');
  // The new partition has no identity, so the update would fail if it were published.
  await site.change(
    `CREATE TABLE entry_3 PARTITION OF entry FOR VALUES IN (3); INSERT INTO entry VALUES (4, 3, 1); UPDATE entry SET amount = 40 WHERE year = 3`,
  );
  await site.change('DELETE FROM entry WHERE year = 3');
  await site.rebuiltBy('ALTER TABLE entry DETACH PARTITION entry_2');
  await site.stop();
});

test('writes during the first load are not lost', async () => {
  const site = await siteWith(SHOP, SPEC, { files: { 'step.ts': STEP } });
  let writes = 0;
  site.launch();
  while (!site.figures) {
    await site.query(
      `INSERT INTO purchase VALUES (${100 + (++writes % 50)}, 1, 1, 'paid') ON CONFLICT (id) DO UPDATE SET note = '${writes}'; SELECT pg_sleep(0.01)`,
    );
    await site.until(() => true);
  }
  expect(writes).toBeGreaterThan(10);
  await site.expectCurrent();
  await site.stop();
});
