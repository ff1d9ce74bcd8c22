import { draftSpec } from '../../../specs/draft/init';
import { call, deleteIndices, idsOf } from '../../support/search';
import { engines } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { withContext } from '../../unit/specs/support';
import { databaseWith } from './database';

/** A type, a value as SQL, and the JSON that it must become. */
const VALUES = [
  ['bigint', '9223372036854775807', '9223372036854775807'],
  ['numeric', '12345678901234567890.123456789012345678900', '12345678901234567890.123456789012345678900'],
  ['numeric', '1e400', `1${'0'.repeat(400)}`],
  ['numeric', `'NaN'`, '"NaN"'],
  ['float8', `'-Infinity'`, '"-Infinity"'],
  ['float8', '0.1::float8 + 0.2', '0.30000000000000004'],
  ['float4[]', `'{1.1,NaN,NULL}'`, '[1.1,"NaN",null]'],
  ['date', `'2024-02-01'`, '"2024-02-01"'],
  ['date', `'0044-03-15 BC'`, '"0044-03-15 BC"'],
  ['date', `'5874897-12-31'`, '"5874897-12-31"'],
  ['timestamp', `'2024-03-31 02:30:00.000001'`, '"2024-03-31T02:30:00.000001"'],
  ['timestamptz', `'2024-01-01 00:00:00.123456+05:45'`, '"2023-12-31T18:15:00.123456+00:00"'],
  ['timestamptz', `'infinity'`, '"infinity"'],
  ['timetz', `'01:02:03.5+02'`, '"01:02:03.5+02"'],
  ['interval', `'1 year 2 days 3.000001 seconds'`, '"1 year 2 days 00:00:03.000001"'],
  ['uuid', `'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'`, '"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"'],
  ['bytea', `'\\x00ff'`, '"\\\\x00ff"'],
  ['bytea', `repeat('a', 40000)::bytea`, `"\\\\x${'61'.repeat(40_000)}"`],
  ['mood', `'so, so'`, '"so, so"'],
  ['mood[]', `'{ok,"so, so"}'`, '["ok","so, so"]'],
  ['amount', '1.5', '1.50'],
  ['amounts', `'{1,2.5}'`, '[1.00,2.50]'],
  ['int[]', `'{{1,2},{3,NULL}}'`, '[[1,2],[3,null]]'],
  ['pair', `(1, '{"a":\n 1}')`, '{"x":1,"y":{"a":1}}'],
  ['hstore', `'a=>1'`, '{"a":"1"}'],
  ['int4range', `'[1,3)'`, '{"gte":1,"lt":3}'],
  ['boolean', 'false', 'false'],
  ['text', `''`, '""'],
  ['text', `'null'`, '"null"'],
  ['char(3)', `'a'`, '"a  "'],
  ['text', `E' "a",\\r\\n\\t\\\\N\\x1f\u2028😀 '`, '" \\"a\\",\\r\\n\\t\\\\N\\u001f\u2028😀 "'],
  ['text', `repeat('é', 40000)`, `"${'é'.repeat(40_000)}"`],
  ['xml', `repeat('é', 40000)::xml`, `"${'é'.repeat(40_000)}"`],
  ['jsonb', `'{"a b": [9007199254740993, 1.10, "x: y", {"": {}}]}'`, '{"a b":[9007199254740993,1.10,"x: y",{"":{}}]}'],
  ['jsonb', `'"text"'`, '"text"'],
  ['jsonb', `'[1, {"a": 1}, [true]]'`, '[1,{"a":1},[true]]'],
  ['json', `E'{"z": 0,\\r\\n\\t"a": 1E2, "z": "\\\\u0000"}'`, '{"z":"\\u0000","a":1E2}'],
];

const HOSTILE = [
  'Mixed Case',
  'select',
  `"; DROP TABLE t; --`,
  `it's $1 \\`,
  'a: b #',
  'constructor',
  'key',
  'KEY',
  '_id',
  'no.',
  '12',
];
const quoted = (name: string) => `"${name.replaceAll('"', '""')}"`;
const times = (count: number, make: (n: number) => string) => Array.from({ length: count }, (_, n) => make(n)).join();

const db = databaseWith(`
  CREATE EXTENSION hstore;
  CREATE TYPE mood AS ENUM ('ok', 'so, so');
  CREATE TYPE pair AS (x int, y json);
  CREATE DOMAIN cents AS numeric(9, 2); CREATE DOMAIN amount AS cents; CREATE DOMAIN amounts AS amount[];
  CREATE TABLE t (id bigint PRIMARY KEY, ${VALUES.map(([type], n) => `c${n} ${type}`)});
  INSERT INTO t VALUES (9007199254740993, ${VALUES.map(([, value]) => value)});
  INSERT INTO t (id) VALUES (9007199254740992);
  CREATE TABLE "Odd ""$1"" table" (id int PRIMARY KEY, ${HOSTILE.map((name) => `${quoted(name)} int DEFAULT 1`)});
  CREATE TABLE "a.b" ("x: y" int REFERENCES "Odd ""$1"" table", "z: y" int REFERENCES "Odd ""$1"" table", v int);
  INSERT INTO "Odd ""$1"" table" VALUES (1); INSERT INTO "a.b" VALUES (1, NULL, 5);
  CREATE TABLE wide (id int PRIMARY KEY, ${times(1100, (n) => `c${n} int DEFAULT ${n}`)});
  CREATE TABLE leaf (id int PRIMARY KEY, wide int REFERENCES wide);
  INSERT INTO wide VALUES (1); INSERT INTO leaf SELECT n, 1 FROM generate_series(1, 10001) n;
  DO $$ BEGIN EXECUTE format($set$
    ALTER DATABASE %1$I SET DateStyle = 'German, DMY'; ALTER DATABASE %1$I SET TimeZone = 'Pacific/Chatham';
    ALTER DATABASE %1$I SET IntervalStyle = sql_standard; ALTER DATABASE %1$I SET extra_float_digits = -5;
    ALTER DATABASE %1$I SET bytea_output = escape; ALTER DATABASE %1$I SET standard_conforming_strings = off
  $set$, current_database()); END $$;
`);

const LINES = [
  `{"id":9007199254740992,${VALUES.map((_, n) => `"c${n}":null`)}}`,
  `{"id":9007199254740993,${VALUES.map(([, , json], n) => `"c${n}":${json}`)}}`,
];
const field = (json: string) => `c${VALUES.findIndex((value) => value[2] === json)}`;

test("values survive exactly, whatever the database's settings", async () => {
  expect(await db.lines('table: t')).toEqual(LINES);
});

test('and also a round trip through a step', async () => {
  const step = { 'step.ts': 'export default (row: { id: bigint }) => ({ ...row, id: row.id + 0n })' };
  expect(await db.lines('table: t\nstep: ./step.ts\nvalues: searchable', {}, step)).toEqual(LINES);
});

describe.each(engines)('on $name', ({ url: search }) => {
  const prefix = uniqueName('specs');
  afterAll(() => deleteIndices(search, `${prefix}*`));

  test('the derived mappings take every value, and an override replaces one', async () => {
    const index = `${prefix}values`;
    await db.lines(`index: ${index}\ntable: t\nmappings: { properties: { ${field('"null"')}: { type: keyword } } }`, {
      search,
    });
    const stored = await fetch(`${search}/${index}/_source/9007199254740993`);
    expect((await stored.text()).trim()).toBe(LINES[1]);
    for (const query of [
      { term: { id: '9007199254740993' } },
      { range: { [field('"2023-12-31T18:15:00.123456+00:00"')]: { lt: '2024-01-01' } } },
      { range: { [field('[1.00,2.50]')]: { gt: 2.4 } } },
      { term: { [field('"so, so"')]: 'so, so' } },
    ]) {
      expect(await idsOf(search, index, query)).toEqual(['9007199254740993']);
    }
    const [{ mappings }] = Object.values(await call(search, `${index}/_mapping`));
    expect(mappings.properties[field('"null"')]).toEqual({ type: 'keyword' });
  });

  test('more than 1,000 fields, 50 nested fields and 10,000 nested objects fit', async () => {
    const index = `${prefix}wide`;
    const relations = times(51, (n) => `r${n}: { many: leaf, where: { id: ${n} } }`);
    const [document] = await db.documents(
      `index: ${index}\ntable: wide\nrelations: { ${relations}, all: { many: leaf } }`,
      { search },
    );
    expect(document).toMatchObject({ c1099: 1099, r50: [{ id: 50 }], all: { length: 10_001 } });
    expect(await idsOf(search, index, { nested: { path: 'all', query: { term: { 'all.id': 10_001 } } } })).toEqual([
      '1',
    ]);
  });

  test('hostile names stay text, from init to the index', async () => {
    const task = (context) => ({ context, signal: new AbortController().signal });
    const spec = await withContext((context) => draftSpec(task(context), db.settings().source, 'Odd "$1" table'));
    const [document] = await db.documents(spec.replace(/^index: .*/m, `index: ${prefix}odd`), { search });
    const fields = HOSTILE.map((name) => [name.replace('_id', 'source_id').replace('.', '_'), 1]);
    expect(document).toMatchObject({ ...Object.fromEntries(fields), 'a_b_by_x: y': [{ v: 5 }], 'a_b_by_z: y': [] });
    expect(await idsOf(search, `${prefix}odd`, { term: { [HOSTILE[2]]: 1 } })).toEqual(['1']);
  });
});
