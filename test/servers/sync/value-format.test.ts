import { VALUE_FORMAT } from '../../../sync/value-format';
import { call } from '../../support/search';
import { recordOf } from './documents';
import { siteWith } from './site';

/** For each format, values and the JSON that they give. If one changes, raise VALUE_FORMAT and add a list for it. */
const FORMATS = {
  1: [
    ['9007199254740993::bigint', '9007199254740993'],
    ['1.50::numeric', '1.50'],
    ['0.1::real', '0.1'],
    [`'NaN'::float8`, '"NaN"'],
    [`'12.34'::money`, '12.34'],
    ['true', 'true'],
    [`E'é\\n"'::text`, '"é\\n\\""'],
    [`'a'::char(3)`, '"a  "'],
    [`'\\x00ff'::bytea`, '"\\\\x00ff"'],
    [`'2020-02-03'::date`, '"2020-02-03"'],
    [`'2020-02-03 04:05:06.789'::timestamp`, '"2020-02-03T04:05:06.789"'],
    [`'2020-02-03 04:05:06+02'::timestamptz`, '"2020-02-03T02:05:06+00:00"'],
    [`'04:05'::time`, '"04:05:00"'],
    [`'1 day 2 hours'::interval`, '"1 day 02:00:00"'],
    [`'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'::uuid`, '"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"'],
    [`'{"b": 1.0, "a": [null]}'::jsonb`, '{"a":[null],"b":1.0}'],
    [`ARRAY[1, NULL]`, '[1,null]'],
    [`'[1,5)'::int4range`, '{"gte":1,"lt":5}'],
    [`'192.0.2.1/24'::inet`, '"192.0.2.1"'],
    [`'cat:1'::tsvector`, '["cat"]'],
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
