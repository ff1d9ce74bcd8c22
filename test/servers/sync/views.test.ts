import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SHOP } from './shop';
import { siteWith } from './site';

test('a view is followed through its tables, along its own joins', async () => {
  const site = await siteWith(
    `${SHOP}
    CREATE TABLE city (code varchar PRIMARY KEY, name text); INSERT INTO city VALUES ('a', 'Arles'), ('b', 'Bonn');
    ALTER TABLE customer ADD city varchar; UPDATE customer SET city = chr(96 + id);
    CREATE VIEW sale AS SELECT p.id AS number, concat(c.name, ' (', city.name, ')') AS "who {is} :it"
      FROM purchase p JOIN customer c ON c.id = p.customer AND c.name <> 'hidden' LEFT JOIN city ON code = c.city WHERE p.state = 'open';
    CREATE VIEW total AS SELECT purchase, sum(quantity) AS units FROM line GROUP BY purchase HAVING count(*) > 0`,
    `
index: INDEX
table: sale
key: number
base_tables: [purchase, customer, city]
relations:
  units: { one: total, join: { number: purchase }, value: units }`,
  );
  await site.start();
  await site.change(`UPDATE city SET name = 'Ars' WHERE code = 'a'`);
  await site.change('UPDATE line SET purchase = 3 WHERE purchase = 2');
  await site.change(`UPDATE customer SET name = 'hidden' WHERE id = 2; DELETE FROM city WHERE code = 'b'`);
  await site.change(`UPDATE purchase SET state = 'paid' WHERE id = 1`);
  await site.rebuiltBy(
    'CREATE OR REPLACE VIEW total AS SELECT purchase, sum(quantity * 2) AS units FROM line GROUP BY purchase',
  );
  await site.stop();
});

test('whatever cannot be followed is refused by name, with the reason', async () => {
  const views = {
    ranked: ['SELECT purchase, rank() OVER (ORDER BY quantity) FROM line', 'a window function'],
    recent: [`SELECT purchase FROM line WHERE now() > '2020-01-01'`, 'the function now'],
    today: ['SELECT purchase, current_date FROM line', 'the current time'],
    above: ['SELECT purchase FROM line WHERE quantity > (SELECT avg(quantity) FROM line)', 'a subquery'],
    some: ['SELECT purchase FROM line LIMIT 2', 'LIMIT'],
    twice: ['SELECT purchase FROM line UNION SELECT id FROM purchase', 'UNION'],
    crossed: ['SELECT purchase, name FROM line, customer', 'no join on equal columns'],
    optional: [
      'SELECT line.purchase FROM purchase p LEFT JOIN line ON line.purchase = p.id',
      'no join on equal columns',
    ],
    computed: ['SELECT purchase + 0 AS purchase FROM line', 'must come straight'],
    layered: ['SELECT purchase FROM twice', 'public.twice is a view'],
  };
  const others = { stored: 'a materialized view', scratch: 'unlogged' };
  const site = await siteWith(
    `${SHOP} ${Object.entries(views)
      .map(([name, [query]]) => `CREATE VIEW "${name}" AS ${query};`)
      .join('')}
    CREATE MATERIALIZED VIEW stored AS SELECT purchase FROM line; CREATE UNLOGGED TABLE scratch (purchase int)`,
    `
index: INDEX
table: purchase
relations:
  colours: { many: ./colours.csv, join: { id: purchase } }
${Object.keys({ ...views, ...others })
  .map((name) => `  ${name}: { many: ${name}, join: { id: purchase } }`)
  .join('\n')}`,
    { files: { 'colours.csv': 'purchase,colour\n1,red\n' } },
  );
  const { kind, message } = await site.check({ setup: true }).catch((error) => error);
  expect(kind).toBe('usage');
  for (const [name, reason] of [
    ...Object.entries(views).map(([view, [, text]]) => [view, text]),
    ...Object.entries(others),
    ['colours.csv', 'a file'],
  ])
    expect(message).toMatch(new RegExp(`${name}: .*${reason}`));
  expect(message).toContain('--refresh-every');
  expect((await site.query('SELECT FROM pg_publication')).rowCount).toBe(0);
});

test('with --refresh-every the rest is followed, and a file is read again at that interval', async () => {
  const site = await siteWith(
    SHOP,
    `
index: INDEX
table: purchase
relations:
  colour: { one: ./colours.csv, join: { id: purchase }, value: colour }`,
    { files: { 'colours.csv': 'purchase,colour\n1,red\n4,green\n' } },
  );
  await site.start({ refreshEvery: '1d' });
  await site.change('INSERT INTO purchase VALUES (4, 1)');
  expect(await site.text(4)).toContain('green');
  await site.stop();
  await site.start({ refreshEvery: '4s' });
  writeFileSync(join(dirname(site.path), 'colours.csv'), 'purchase,colour\n1,blue\n');
  await site.until(async () => (await site.text(1))?.includes('blue'));
  await site.stop();
});
