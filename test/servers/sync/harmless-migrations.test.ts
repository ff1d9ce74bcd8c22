// A migration costs what it changes.
import { SHOP } from './shop';
import { siteWith } from './site';

const SPEC = `
index: INDEX
table: purchase
columns: [id, state, note]
relations:
  customer: { one: customer, join: { customer: id }, value: name }
  lines: { many: line, value: quantity }`;

/** A sync connects to its slot anew only when it subscribes again. */
const streamOf = async (site) =>
  (await site.query('SELECT active_pid FROM pg_replication_slots WHERE database = current_database()')).rows[0]
    .active_pid;

describe('on the shop', () => {
  let site;
  let changes = 0;
  const change = () => site.change(`UPDATE line SET quantity = ${100 + ++changes} WHERE id = 1`);
  beforeAll(async () => {
    site = await siteWith(`${SHOP} ALTER TABLE customer ALTER name TYPE varchar(10), ADD last_seen int`, SPEC);
    await site.start();
    await site.caughtUp();
  });
  afterAll(() => site.stop());

  test.each([
    ['a new column', 'ALTER TABLE line ADD colour text, ADD extra int DEFAULT 7'],
    ['a new column that rewrites the table', 'ALTER TABLE line ADD lot float DEFAULT random()'],
    ['a dropped and a retyped column', 'ALTER TABLE line DROP extra, ALTER lot TYPE numeric'],
    ['a default and statistics', `ALTER TABLE line ALTER colour SET DEFAULT 'red', ALTER colour SET STATISTICS 500`],
    ['NOT NULL', 'ALTER TABLE line ALTER lot SET NOT NULL'],
    ['a grant', 'GRANT SELECT ON line TO public; GRANT SELECT (colour) ON line TO public'],
    ['a foreign key', 'ALTER TABLE line ADD packer int REFERENCES customer'],
    ['VACUUM FULL', 'VACUUM FULL line'],
  ])('%s, which the spec does not read, does not even interrupt the stream', async (_, statement) => {
    const stream = await streamOf(site);
    await site.query(statement);
    await change();
    expect([site.rebuilds, await streamOf(site)]).toEqual([['the first load'], stream]);
  });

  test.each([
    ['a default and NOT NULL', 'ALTER TABLE line ALTER quantity SET DEFAULT 1, ALTER quantity SET NOT NULL'],
    ['a longer varchar', 'ALTER TABLE customer ALTER name TYPE varchar(50)'],
    ['a new label', `ALTER TYPE state ADD VALUE 'lost' BEFORE 'paid'`],
  ])('%s, in a column that it reads, rebuilds nothing', async (_, statement) => {
    await site.query(statement);
    await change();
    expect(site.rebuilds).toEqual(['the first load']);
  });

  test.each([
    ['with nothing else', 55, '', 1],
    ['beside a new default', 56, 'ALTER TABLE line ALTER quantity SET DEFAULT 2', 0],
  ])('a change is not lost if two columns had swapped their names for it, %s', async (_, value, beside, rebuilds) => {
    const swap = `ALTER TABLE line RENAME quantity TO x; ALTER TABLE line RENAME packer TO quantity;
      ALTER TABLE line RENAME x TO packer`;
    const { length } = site.rebuilds;
    await site.query(`${swap}; UPDATE line SET packer = ${value} WHERE id = 3; ${swap}; ${beside}`);
    expect((await site.expectCurrent())[site.index][2]).toContain(`"lines":[${value}]`);
    expect(site.rebuilds).toHaveLength(length + rebuilds);
  });

  test('a document that was built while another table had taken a name is built again', async () => {
    const swap = (away, back) => `ALTER TABLE customer RENAME TO ${away}; ALTER TABLE ${back} RENAME TO customer`;
    await site.query(`CREATE TABLE other (LIKE customer INCLUDING ALL); INSERT INTO other VALUES (2, 'Other')`);
    await site.query(`${swap('original', 'other')}; UPDATE purchase SET note = 'swapped' WHERE id = 2`);
    await site.until(async () => (await site.text(2)).includes('swapped'));
    await site.query(swap('other', 'original'));
    expect((await site.expectCurrent())[site.index][2]).toContain('"Bo"');
  });

  test('a label that was added, used and renamed while the sync followed leaves no trace', async () => {
    await site.query(`ALTER TYPE state ADD VALUE 'retunred'`);
    await site.query(`UPDATE purchase SET state = 'retunred' WHERE id = 1`);
    await site.until(async () => (await site.text(1)).includes('retunred'));
    await site.query(`ALTER TYPE state RENAME VALUE 'retunred' TO 'returned'`);
    expect((await site.expectCurrent())[site.index][1]).toContain('returned');
  });

  test('harmless migrations rebuild nothing after a stop either', async () => {
    const { length } = site.rebuilds;
    await site.stop();
    await site.query(
      `ALTER TABLE purchase ADD channel text, ALTER note SET DEFAULT ''; ALTER TYPE state ADD VALUE 'held'`,
    );
    await site.query(`UPDATE purchase SET state = 'held' WHERE id = 2`);
    await site.start();
    await site.expectCurrent();
    expect(site.rebuilds).toHaveLength(length);
  });

  test('updates of an unread column write no document, once the row is known', async () => {
    const writtenBy = async (statements: string) => {
      await site.caughtUp();
      const figures = site.figures;
      await site.until(() => site.figures !== figures);
      const before = site.figures.written;
      await site.query(statements);
      await site.expectCurrent();
      const after = site.figures;
      await site.until(() => site.figures !== after);
      return site.figures.written - before;
    };
    const visit = 'UPDATE customer SET last_seen = coalesce(last_seen, 0) + 1 WHERE id = 1';
    await site.query(visit);
    expect(await writtenBy(`${visit}; ANALYZE customer; ${visit}`)).toBe(0);
    expect(await writtenBy(`UPDATE customer SET name = 'Eve', last_seen = 0 WHERE id = 1`)).toBe(2);
  });
});

describe.each([
  ['its key has the join column', 'PRIMARY KEY (account, year, amount)'],
  ['each partition needs an index of its own', 'PRIMARY KEY (year, amount)'],
])('a new partition, where %s,', (_, key) => {
  let site;
  beforeAll(async () => {
    site = await siteWith(
      `CREATE TABLE account (id int PRIMARY KEY);
      CREATE TABLE entry (account int NOT NULL, year int, amount int, ${key}) PARTITION BY LIST (year);
      CREATE TABLE entry_1 PARTITION OF entry FOR VALUES IN (1);
      INSERT INTO account VALUES (1), (2), (3); INSERT INTO entry VALUES (1, 1, 10)`,
      'index: INDEX\ntable: account\nrelations: { entries: { many: entry, join: { id: account }, value: amount } }',
    );
    await site.start();
  });
  afterEach(() => expect(site.rebuilds).toEqual(['the first load']));
  afterAll(() => site.stop());

  test('has its first rows arrive, and its later changes too', async () => {
    await site.change('CREATE TABLE entry_2 PARTITION OF entry FOR VALUES IN (2); INSERT INTO entry VALUES (2, 2, 20)');
    await site.change('UPDATE entry SET account = 3 WHERE year = 2');
  });

  test('brings the rows with which it is attached, also while the sync is stopped', async () => {
    const attach = (year: number) => `
      CREATE TABLE entry_${year} (LIKE entry); INSERT INTO entry_${year} VALUES (1, ${year}, ${year});
      ALTER TABLE entry ATTACH PARTITION entry_${year} FOR VALUES IN (${year})`;
    await site.change(`UPDATE entry SET amount = 11 WHERE year = 1; ${attach(3)}`);
    await site.stop();
    await site.query(attach(4));
    await site.start();
    expect((await site.expectCurrent())[site.index][1]).toContain('[11,3,4]');
  });
});

test('another unique index, which gives the roots another key, rebuilds the index', async () => {
  const site = await siteWith(
    `CREATE TABLE item (code text NOT NULL, serial text NOT NULL); CREATE UNIQUE INDEX by_code ON item (code);
    ALTER TABLE item REPLICA IDENTITY FULL; INSERT INTO item VALUES ('a', 'one')`,
    'index: INDEX\ntable: item',
  );
  await site.start();
  await site.rebuiltBy('CREATE UNIQUE INDEX ON item (serial); DROP INDEX by_code');
  expect(await site.text('one')).toBeDefined();
  await site.stop();
});
