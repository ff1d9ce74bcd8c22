import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { MAX_STALLS } from '../../../sync/rebuild/reasons';
import { startRelay } from '../../faults/relay';
import { call, deleteIndices, indicesOf } from '../../support/search';
import { recordOf } from './documents';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

const OWN_SLOT = 'FROM pg_replication_slots WHERE database = current_database()';

describe('what the log cannot tell leads to a rebuild', () => {
  let site;
  beforeAll(async () => {
    site = await siteWith(SHOP, SPEC);
    await site.start();
  });
  afterAll(() => site.stop());

  test('but a restart, a new index, VACUUM FULL and DDL elsewhere do not', async () => {
    await site.stop();
    for (const statement of [
      'CREATE INDEX ON purchase (customer)',
      'VACUUM FULL line',
      'TRUNCATE unrelated',
      'ALTER TABLE unrelated ADD more int',
      'DELETE FROM line WHERE id = 2',
    ])
      await site.query(statement);
    await site.start();
    await site.expectCurrent();
    expect(site.rebuilds).toEqual(['the first load']);
  });

  test.each([
    ['TRUNCATE', 'TRUNCATE line; INSERT INTO line VALUES (9, 3, 9)'],
    ['a new column with a default', `ALTER TABLE purchase ADD channel text DEFAULT 'web'`],
    ['values that are rewritten to the same type', 'ALTER TABLE line ALTER quantity TYPE int USING quantity * 10'],
    ["a renamed label of a column's type", `ALTER TYPE state RENAME VALUE 'open' TO 'new'`],
    [
      'a table that is dropped and made again',
      'DROP TABLE line; CREATE TABLE line (purchase int REFERENCES purchase, quantity int); INSERT INTO line VALUES (1, 5)',
    ],
  ])('%s', async (_, statements) => {
    const before = [await site.text(1), await site.text(3)];
    await site.rebuiltBy(statements);
    expect([await site.text(1), await site.text(3)]).not.toEqual(before);
  });

  async function whileStopped(mishap) {
    await site.stop();
    await site.query(`SELECT pg_terminate_backend(active_pid, 5000) ${OWN_SLOT}`);
    await site.query(`UPDATE customer SET name = name || '!'`);
    await mishap();
    await site.start();
    await site.expectCurrent();
    return site.rebuilds.at(-1);
  }

  test('a slot that was dropped', async () => {
    expect(await whileStopped(() => site.query(`SELECT pg_drop_replication_slot(slot_name) ${OWN_SLOT}`))).toBe(
      'the slot was lost',
    );
  });

  test('a slot that was made again under its name', async () => {
    const reason = await whileStopped(async () => {
      const { rows } = await site.query(`SELECT slot_name, pg_drop_replication_slot(slot_name) ${OWN_SLOT}`);
      await site.query(`SELECT pg_create_logical_replication_slot($1, 'pgoutput')`, [rows[0].slot_name]);
    });
    expect(reason).toBe('the slot is not where the sync left it');
  });

  test('an index that was deleted', async () => {
    expect(await whileStopped(() => deleteIndices(site.search, site.index))).toMatch('does not show release');
  });

  test('and the rebuilds leave one earlier index', async () => {
    expect((await indicesOf(site.search, `${site.index}_*`)).length).toBeLessThanOrEqual(2);
  });
});

test('an ontology that is replaced is taken in', async () => {
  const obo = (name) => `format-version: 1.2\n\n[Term]\nid: X:1\nname: ${name}\n`;
  const site = await siteWith(
    `CREATE TABLE finding (id int PRIMARY KEY, term text); INSERT INTO finding VALUES (1, 'X:1')`,
    `
index: INDEX
table: finding
ancestors: { terms: { column: term, ontology: ./x.obo } }`,
    { files: { 'x.obo': obo('old') } },
  );
  await site.start();
  await site.change(`INSERT INTO finding VALUES (2, 'X:1')`);
  writeFileSync(join(dirname(site.path), 'x.obo'), obo('newer'));
  await site.until(async () => (await site.text(1))?.includes('newer'));
  await site.stop();
});

test('an ontology is read in the given encoding, and another encoding leads to a rebuild', async () => {
  const obo = Buffer.from('format-version: 1.2\n\n[Term]\nid: X:1\nname: fi\xe8vre\n', 'latin1');
  const site = await siteWith(
    'CREATE TABLE finding (id int PRIMARY KEY, term text)',
    'index: INDEX\ntable: finding\nancestors: { terms: { column: term, ontology: ./x.obo } }',
    { files: { 'x.obo': obo }, settings: { encoding: 'windows-1250' } },
  );
  await site.query(`INSERT INTO finding VALUES (1, 'X:1')`);
  await site.start();
  await site.query(`INSERT INTO finding VALUES (2, 'X:1')`);
  await site.caughtUp();
  expect(await site.text(2)).toContain('fičvre');
  await site.stop();
  site.settings.encoding = 'windows-1252';
  await site.start();
  expect([site.rebuilds.at(-1), await site.text(2)]).toEqual([
    expect.stringContaining('--encoding'),
    expect.stringContaining('fièvre'),
  ]);
  await site.stop();
});

test('a record of the log that can never be read is passed by a rebuild', async () => {
  const site = await siteWith(SHOP, SPEC);
  const source = new URL(site.settings.source);
  const port = Number(source.port);
  const relay = await startRelay(() => port, undefined, { cutAt: 'unreadable' });
  site.settings.source = Object.assign(source, { port: relay.port }).href;
  await site.start();
  await site.query(`UPDATE customer SET name = 'unreadable'; UPDATE customer SET name = 'Later'`);
  await site.failure();
  for (let attempt = 0; attempt <= MAX_STALLS && site.rebuilds.length === 1; attempt++) {
    site.launch();
    await site.until(() => site.rebuilds.length === 2).catch(() => undefined);
  }
  await site.expectCurrent();
  expect(site.rebuilds).toEqual(['the first load', 'reading the log keeps failing at one position']);
  await site.stop();
  relay.close();
});

test('after a deploy and its revert, no document is copied from a release of the other spec', async () => {
  const site = await siteWith(SHOP, SPEC);
  await site.start();
  await site.stop();
  const { release } = await recordOf(site.search, site.index);
  await call(site.search, `${site.index}_other`, { mappings: { _meta: { centric: { code: 'two' } } } }, 'PUT');
  await call(site.search, `centric-syncs/_update/${site.index}`, { doc: { code: 'two', fallbacks: ['other'] } });
  let fallbacks;
  site.beforeRelease = async () => void ({ fallbacks } = await recordOf(site.search, site.index));
  await site.start();
  await site.stop();
  expect(fallbacks).toEqual([release]);
});
