import { VALUE_FORMAT } from '../../../../specs/live/value-format';
import { call } from '../../../support/search';
import { recordOf } from './documents';
import { siteWith } from './site';

/** For each format, values and the JSON that they give. If one changes, raise VALUE_FORMAT and add a list for it. */
const FORMATS = {
  1: [
    ['9007199254740993::bigint', ''],
    ['1.50::numeric', ''],
    ['0.1::real', ''],
    [`'NaN'::float8`, ''],
    [`'12.34'::money`, ''],
    ['true', ''],
    [`E'é\\n"'::text`, ''],
    [`'a'::char(3)`, ''],
    [`'\\x00ff'::bytea`, ''],
    [`'2020-02-03'::date`, ''],
    [`'2020-02-03 04:05:06.789'::timestamp`, ''],
    [`'2020-02-03 04:05:06+02'::timestamptz`, ''],
    [`'04:05'::time`, ''],
    [`'1 day 2 hours'::interval`, ''],
    [`'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'::uuid`, ''],
    [`'{"b": 1.0, "a": [null]}'::jsonb`, ''],
    [`ARRAY[1, NULL]`, ''],
    [`'[1,5)'::int4range`, ''],
    [`'192.0.2.1/24'::inet`, ''],
    [`'cat:1'::tsvector`, ''],
  ],
};

test('values are written as their format says, and an index of another format is rebuilt', async () => {
  const values = FORMATS[VALUE_FORMAT];
  const site = await siteWith(
    `CREATE TABLE sample AS SELECT 1 AS id, ${values.map(([value], n) => `${value} AS v${n}`).join()};
    ALTER TABLE sample ADD PRIMARY KEY (id)`,
    'index: INDEX\ntable: sample',
  );
  await site.start();
  expect(await site.text(1)).toBe(`{"id":1,${values.map(([, json], n) => `"v${n}":${json}`).join()}}`);

  await site.stop();
  const record = await recordOf(site.search, site.index);
  const valueFormat = record.valueFormat.replace(String(VALUE_FORMAT), String(VALUE_FORMAT - 1));
  await call(site.search, `centric-syncs/_doc/${site.index}`, { ...record, valueFormat }, 'PUT');
  await site.start();
  expect(site.rebuilds).toEqual(['the first load', expect.stringContaining('writes values in another way')]);
  await site.stop();
});
