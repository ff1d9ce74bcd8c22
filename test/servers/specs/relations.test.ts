import { draftSpec } from '../../../specs/draft/init';
import { mistake, previewOf, specFile, withContext } from '../../unit/specs/support';
import { databaseWith } from './database';

const db = databaseWith(`
  CREATE EXTENSION citext;
  CREATE TYPE grade AS ENUM ('low', 'mid', 'high');
  CREATE TABLE person (id int PRIMARY KEY, name text, boss_id int REFERENCES person, grade grade);
  INSERT INTO person VALUES (1, 'a', NULL, 'high'), (2, 'b', 1, 'mid'), (10, 'c', 1, 'low'), (11, NULL, 2, NULL);
  CREATE TABLE follows (fan int REFERENCES person, idol int REFERENCES person, PRIMARY KEY (fan, idol));
  INSERT INTO follows VALUES (1, 10), (1, 2), (2, 1);
  CREATE SCHEMA sales;
  CREATE TABLE sales."order" (
    region text, n bigint, buyer_id bigint REFERENCES person, seller_id int REFERENCES person, PRIMARY KEY (region, n)
  ) PARTITION BY LIST (region);
  CREATE TABLE sales.east PARTITION OF sales."order" FOR VALUES IN ('e|x');
  CREATE TABLE sales.rest PARTITION OF sales."order" DEFAULT;
  INSERT INTO sales."order" VALUES ('e|x', 1, 1, 2), ('w', 1, 2, NULL), ('w', 9007199254740993, 1, 1);
  CREATE TABLE item (n bigint, region text, price numeric, FOREIGN KEY (n, region) REFERENCES sales."order" (n, region));
  INSERT INTO item VALUES (1, 'e|x', 10.10), (1, 'e|x', 9.20), (1, 'e|x', NULL), (1, 'e|x', 9.20), (1, 'w', 1);
  CREATE VIEW named AS SELECT id, upper(name) AS name FROM person;
  CREATE MATERIALIZED VIEW graded AS SELECT id, grade FROM person;
  CREATE VIEW trap AS SELECT id, 1 / (id - 2) AS fails_for_2 FROM person;
  CREATE TABLE l (id int PRIMARY KEY, num numeric, pad char(5), mail citext, span interval, day date);
  CREATE TABLE r (id int PRIMARY KEY, num numeric, pad varchar, mail citext, span interval, day timestamp);
  INSERT INTO l VALUES (1, 1.0, 'ab', 'A@x', '1 day', '2024-01-01'), (2, 1.00, 'ab ', 'a@X', '24 hours', '2024-01-01');
  INSERT INTO r VALUES (7, 1, 'ab  ', 'a@x', '1440 minutes', '2024-01-01'), (8, 10, 'abc', 'b@x', '1 hour', NULL);
`);

const DEEP = `
table: sales.order
columns: [region]
relations:
  buyer:
    one: person
    join: { buyer_id: id }
    columns: [name]
    relations:
      staff: { many: person, columns: [id], relations: { boss: { one: person, value: name } } }
      idols: { many: person, through: { table: follows, join: { id: fan } }, value: id }
  seller: { one: named, join: { seller_id: id }, value: name }
  prices: { many: item, value: price, order: { desc: price } }
`;

test('nests composite keys, roles, self-references, links, views, partitions and schemas', async () => {
  const a = { name: 'a', staff: [2, 10].map((id) => ({ id, boss: 'a' })), idols: [2, 10] };
  const b = { name: 'b', staff: [{ id: 11, boss: 'b' }], idols: [1] };
  const lines = await db.lines(DEEP);
  expect(lines.map((line) => JSON.parse(line))).toEqual([
    { region: 'e|x', buyer: a, seller: 'B', prices: [10.1, 9.2, 9.2, null] },
    { region: 'w', buyer: b, seller: null, prices: [1] },
    { region: 'w', buyer: a, seller: 'A', prices: [] },
  ]);
  await db.query('UPDATE person SET name = name WHERE id = 2; UPDATE item SET n = n WHERE price > 10');
  expect(await db.lines(DEEP, { partitionMegabytes: 0.00001 })).toEqual(lines);
  const ids = [['e|x', '1'], 'w|1', 'w|9007199254740993'];
  expect(await Promise.all(ids.map((id) => previewOf(specFile(DEEP), id, db.settings())))).toEqual(lines);
});

test('keys match as PostgreSQL compares them', async () => {
  const columns = ['num', 'pad', 'mail', 'span', 'day'];
  const relations = columns.map((name) => `${name}: { one: r, join: { ${name}: ${name} }, value: id }`);
  const sevens = Object.fromEntries(columns.map((name) => [name, 7]));
  expect(await db.documents(`table: l\nrelations: { ${relations} }`)).toEqual([1, 2].map((id) => ({ id, ...sevens })));
  const counted = 'table: r\ncolumns: []\nrelations: { n: { many: l, join: { num: num }, aggregate: count } }';
  expect(await db.documents(counted)).toEqual([{ n: 2 }, { n: 0 }]);
});

test('filters, sorts and aggregates by the type of the column', async () => {
  const among = (rest: string) => `{ many: person, join: { id: boss_id }, value: id, ${rest} }`;
  const spec = `
table: person
where: { boss_id: null }
columns: []
relations:
  by_grade: ${among('order: grade')}
  last: ${among('order: { desc: id }, limit: 1')}
  above: ${among('where: { grade: { gt: low } }')}
  not_b: ${among('where: { name: { not: [b, x] }, id: { like: 1% } }')}
  none: ${among('where: { id: [] }')}
  injected: ${among(`where: { name: "b' OR ''='" }`)}
  grade: { one: graded, join: { id: id }, value: grade }
  idols: { many: person, through: { table: follows, join: { id: fan }, where: { idol: 2 } }, aggregate: count }
  exact: { many: sales.order, join: { id: buyer_id }, where: { n: 9007199254740993 }, value: region }
  orders:
    many: sales.order
    join: { id: seller_id }
    columns: []
    relations: { n: { many: item, aggregate: count }, sum: { many: item, aggregate: { sum: price } } }`;
  expect(await db.documents(spec)).toEqual([
    {
      ...{ by_grade: [10, 2], last: [10], above: [2], not_b: [10], none: [], injected: [] },
      ...{ grade: 'high', idols: 1, exact: ['w'], orders: [{ n: 0, sum: null }] },
    },
  ]);
  const figures = ['count', 'sum', 'min', 'max', 'mean'].map(
    (name) => `${name}: { many: item, aggregate: { ${name}: price } }`,
  );
  const set = 'set: { many: item, value: price, order: price, distinct: true, limit: 2 }';
  expect(
    await db.lines(`table: sales.order\nwhere: { region: e|x }\ncolumns: []\nrelations: { ${figures}, ${set} }`),
  ).toEqual(['{"count":3,"sum":28.50,"min":9.20,"max":10.10,"mean":9.5000000000000000,"set":[9.20,10.10]}']);
});

test('a file joins PostgreSQL tables, above and below', async () => {
  const spec = `
table: person
where: { id: 1 }
columns: []
relations:
  notes:
    many: ./notes.csv
    join: { id: about }
    columns: text
    relations: { by: { one: person, join: { by: id }, value: name } }`;
  const notes = { 'notes.csv': 'about,by,text\n1,10,hello\n2,1,other\n' };
  expect(await db.documents(spec, {}, notes)).toEqual([{ notes: [{ text: 'hello', by: 'c' }] }]);
});

test('preview reads no rows but those of its document', async () => {
  const spec = 'table: person\ncolumns: []\nrelations: { x: { one: trap, join: { id: id }, value: fails_for_2 } }';
  await expect(db.lines(spec)).rejects.toMatchObject({ detail: 'division by zero' });
  expect(await previewOf(specFile(spec), '1', db.settings())).toBe('{"x":-1}');
});

test('many keys, wide rows and negative ids give what PostgreSQL nests by itself', async () => {
  await db.query(`
    CREATE TABLE top AS SELECT n AS id FROM generate_series(-1500, 1500) n;
    CREATE TABLE low AS SELECT n AS id, n * 7919 % 3000 - 1500 AS top, repeat('é\\', CASE n % 4000 WHEN 0 THEN 900000 ELSE 40 END) AS body
    FROM generate_series(1, 12000) n`);
  const spec = 'table: top\nkey: id\nrelations: { low: { many: low, key: id, join: { id: top } } }';
  const { rows } = await db.query(`
    SELECT top.id, coalesce(json_agg(low ORDER BY low.id) FILTER (WHERE low.id > 0), '[]') AS low
    FROM top LEFT JOIN low ON low.top = top.id GROUP BY 1 ORDER BY 1`);
  const lines = await db.lines(spec, { partitionMegabytes: 6 });
  expect(lines.filter((line, at) => line !== JSON.stringify(rows[at])).length).toBe(0);
  expect(lines.length).toBe(3001);
});

test('a spec that matches no row writes no document', async () => {
  expect(await db.lines('table: person\nwhere: { id: 0 }\nrelations: { staff: { many: person } }')).toEqual([]);
});

test.each([
  [
    'table: person\nrelations: { x: { one: person, join: { id: boss_id } } }',
    '"x" is a to-one relation',
    'The key is 1.',
  ],
  ['table: item\nkey: [region, n]', '4 rows of item have the same id', 'The id is e|x|1.'],
  ['table: person\nkey: name', 'null in its key (name)', undefined],
])('%j fails, naming the key', async (spec, problem, detail) => {
  const expected = { kind: 'terminal', problem: expect.stringContaining(problem), detail };
  await expect(db.lines(spec, { partitionMegabytes: 0.00001 })).rejects.toMatchObject(expected);
});

test.each([
  ['index: x\ntable: persn', 2, 'Did you mean "person"?'],
  ['table: order', 1, 'Did you mean "sales.order"?'],
  ['table: named', 1, 'named has no primary key'],
  ['table: person\ncolumns:\n  - id\n  - nmae', 4, 'person has no column "nmae". Did you mean "name"?'],
  ['table: person\nrename:\n  name: id', 3, 'two fields are named "id"'],
  ['table: person\ncolumns: id\nrename: { name: x }', 3, 'renamed but not kept'],
  ['table: person\nwhere:\n  grade: top', 3, 'does not fit the column "grade"'],
  ['table: person\nrelations:\n  x:\n    many: l', 4, 'no foreign key joins person and l'],
  ['table: person\nrelations:\n  x: { many: person, aggregate: { sum: name } }', 3, 'sum(text) does not exist'],
  [
    'table: person\nrelations:\n  x:\n    many: person\n    through: follows',
    5,
    'through: { table: follows, join: { id: fan } }',
  ],
  [
    'table: sales.order\nrelations:\n  x:\n    one: person',
    4,
    /2 ways.*\n {2}join: \{ buyer_id: id \}\n {2}join: \{ seller_id: id \}$/,
  ],
])('%j is refused at line %i', async (spec, line, text) => {
  await expect(db.lines(spec)).rejects.toMatchObject(mistake(line, text));
});

describe('init', () => {
  const drafted = (root: string) =>
    withContext((context) => draftSpec({ context, signal: new AbortController().signal }, db.settings().source, root));

  test('settles roles, self-references and links', async () => {
    const [person] = await db.documents(await drafted('person'));
    expect(person).toMatchObject({
      boss: null,
      person_by_boss: [{ id: 2 }, { id: 10 }],
      idol: [{ id: 2 }, { id: 10 }],
      fan: [{ id: 2 }],
      order_by_buyer: [{ seller: { id: 2 } }, { seller: { id: 1 } }],
      order_by_seller: [{ region: 'w' }],
    });
    const [order] = await db.documents(await drafted('sales.order'));
    expect(order).toMatchObject({ buyer: { id: 1 }, seller: { id: 2 }, item: { length: 4 } });
  });

  test('guesses the key of a view, and says so', async () => {
    const spec = await drafted('named');
    expect(spec).toMatch(/^# .* a guess.*\nkey: \[id\]$/m);
    expect(await db.documents(spec)).toHaveLength(4);
    await expect(drafted('persons')).rejects.toMatchObject({ kind: 'usage', nextStep: 'Did you mean "person"?' });
  });
});
