import { call, idsOf } from '../../support/search';
import { siteWith } from './site';

const SPEC = `
index: INDEX
table: product
columns: [id, info->colour]`;

test.each([
  ['no values', 'NULL'],
  ['only booleans', `'{"colour": true}'`],
  ['only numbers', `'{"colour": 7}'`],
])('a JSON path that has had %s can be searched once it gets text', async (_, info) => {
  const site = await siteWith(
    `CREATE TABLE product (id int PRIMARY KEY, info jsonb); INSERT INTO product VALUES (1, ${info})`,
    SPEC,
  );
  await site.start();
  expect(await site.rebuiltBy(`INSERT INTO product VALUES (2, '{"colour": "dark red"}')`)).toContain('another mapping');
  await call(site.search, `${site.index}/_refresh`, undefined, 'POST');
  expect(await idsOf(site.search, site.index, { match: { info_colour: 'red' } })).toEqual(['2']);

  // Text takes in the other plain values, so these need no rebuild.
  await site.change(`INSERT INTO product VALUES (3, '{"colour": false}'), (4, '{"colour": 1.5}')`);
  expect(site.rebuilds).toHaveLength(2);
  await site.stop();
});
