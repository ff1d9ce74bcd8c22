import { join } from 'node:path';
import fc from 'fast-check';
import type { Model } from '../../../core/pipeline/model';
import { Dataset } from '../../../dataset/dataset';
import { sql } from '../../../dataset/sql';
import { useSession } from './session';

const test = useSession();
const from = <T extends object>(rows: T[], model?: Model<T>) => Dataset.from(rows, model).withSession(test.session);

const scalars = [
  fc.string({ unit: 'binary', maxLength: 30 }),
  fc.string({ maxLength: 30 }),
  fc.double().map((value) => value + 0),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.boolean(),
  fc.date({ noInvalidDate: true }),
];
const names = fc.uniqueArray(
  fc.constantFrom(
    '__proto__',
    'constructor',
    'select',
    'a b',
    'MixedCase',
    '"\'`${x}\\',
    '$1',
    '😀',
    'input',
    'a.b',
    '*',
  ),
  { maxLength: 4 },
);

/** Makes a type at random, as the arbitrary of its values. */
function types(depth: number): fc.Arbitrary<fc.Arbitrary<unknown>> {
  const scalar = fc.constantFrom<fc.Arbitrary<unknown>>(...scalars);
  const list = () => types(depth - 1).map((item) => fc.array(item, { maxLength: 3 }));
  return (depth ? fc.oneof(scalar, list(), rowTypes(depth - 1)) : scalar).map((type) => fc.option(type));
}
const rowTypes = (depth: number) =>
  names.chain((keys) =>
    fc
      .tuple(...keys.map(() => types(depth)))
      .map((cells) => fc.tuple(...cells).map((values) => Object.fromEntries(keys.map((key, at) => [key, values[at]])))),
  );

it('keeps any value exactly: as rows, through Parquet, and as a bound constant', () =>
  fc.assert(
    fc.asyncProperty(
      rowTypes(3).chain((row) => fc.array(row, { maxLength: 5 })),
      async (rows) => {
        const path = join(test.scratch, 'values.parquet');
        const expected = fc.stringify(rows);
        expect(fc.stringify(await from(rows).toArray())).toBe(expected);
        expect(await from(rows).writeParquet(path)).toBe(rows.length);
        expect(fc.stringify(await Dataset.fromParquet(test.session, path).toArray())).toBe(expected);
        for (const [name, value] of Object.entries(rows[0] ?? {})) {
          const constant = from([{}]).withColumn(name, value as object);
          expect(fc.stringify(await constant.toArray())).toBe(fc.stringify([{ [name]: value }]));
          expect(await from(rows).filter(name, '=', value).count()).toBeGreaterThan(0);
        }
      },
    ),
    { numRuns: Number(process.env.PROPERTY_RUNS ?? 150) },
  ));

it('keeps text of every length over many batches', async () => {
  const text = (n: number) => (n % 7 ? `${n % 1000 ? '' : '\ufeffé'}${'x'.repeat(n % 40)}${n}` : null);
  const rows = [...Array.from({ length: 9000 }, (_, n) => ({ text: text(n) })), { text: '語'.repeat(3e6) }];
  expect(await from(rows).toArray()).toEqual(rows);
});

it('turns undefined and absent properties into null, and -0 into 0', async () => {
  expect(await from([{ a: -0, b: undefined }, { c: [undefined] }]).toArray()).toEqual([
    { a: 0, b: null, c: null },
    { a: null, b: null, c: [null] },
  ]);
});

it.each([true, 'x', 1.5, 2n, new Date(5), [true], { b: 1 }].map((value) => [value]))(
  'reads a file of nulls beside one of %p',
  async (value) => {
    const paths = [test.session.scratchPath('.parquet'), test.session.scratchPath('.parquet')];
    await from([{ a: null }]).writeParquet(paths[0]);
    await from([{ a: value }]).writeParquet(paths[1]);
    const read = (path) => Dataset.fromParquet<{ a: unknown }>(test.session, path);
    expect(await read(paths).toArray()).toEqual([{ a: null }, { a: value }]);
    expect(await read(paths[0]).union(read(paths[1])).filter('a', '=', value).count()).toBe(1);
  },
);

const circular: Record<string, unknown> = {};
circular.self = circular;

it.each([
  [[{ id: 1, ID: 2 }], 'differ only by case'],
  [[{ a: { id: 1 } }, { a: { ID: 2 } }], 'differ only by case'],
  [[{ '': 1 }], 'name is empty'],
  [[{ a: [1] }, { a: ['1'] }], '"a[]" mixes number with string'],
  [[{ a: 2n ** 63n }], 'beyond 64 bits'],
  [[{ a: '😀'.slice(1) }], 'half a character'],
  [[{ a: new Date(NaN) }], 'invalid Date'],
  [[{ a: new Map() }], 'type Map'],
  [[circular], 'levels deep'],
  [[7], 'not an object'],
])('refuses what it cannot keep (%#)', async (rows, message) => {
  await expect(from(rows as object[]).toArray()).rejects.toThrow(message);
});

describe('a model', () => {
  const model: Model<{ n: number; note?: string }> = {
    name: 'Row',
    fields: [
      { name: 'n', type: 'int32', label: 'required' },
      { name: 'note', type: 'string', label: 'optional' },
    ],
  };

  it('gives the types that the rows cannot show', async () => {
    for (const dataset of [from([], model), from([{ n: 1 }]).map(({ n }) => ({ n }), model)]) {
      const path = test.session.scratchPath('.parquet');
      await dataset.writeParquet(path);
      const columns = await test.session.query(sql`DESCRIBE FROM read_parquet(${path})`);
      expect(columns.map((column) => column.column_type)).toEqual(['INTEGER', 'VARCHAR']);
    }
  });

  it('refuses a value that its type would change', async () => {
    await expect(from([{ n: 1.5 }], model).toArray()).rejects.toThrow('no int32');
  });
});

describe('types that JavaScript lacks', () => {
  const query = sql`SELECT 12345678901234567890.10 AS price, DATE '1969-12-31' AS day, 7::TINYINT AS small, 9::HUGEINT AS huge,
    TIMESTAMPTZ '2020-06-01 12:00:00' AS zoned, TIMESTAMP '1969-12-31 23:59:59.999999' AS micros, '{"a": 1}'::JSON AS json,
    'b'::ENUM('a', 'b') AS choice, [1, 2]::INTEGER[2] AS pair, '00000000-0000-0000-0000-00000000000a'::UUID AS id`;
  const row = {
    price: '12345678901234567890.10',
    day: new Date('1969-12-31'),
    small: 7,
    huge: 9n,
    zoned: new Date('2020-06-01T12:00:00Z'),
    micros: new Date(-1),
    json: '{"a": 1}',
    choice: 'b',
    pair: [1, 2],
    id: '00000000-0000-0000-0000-00000000000a',
  };
  const dataset = () => Dataset.fromSql<typeof row>(test.session, query);

  it('are read as the nearest type, or as exact text', async () => {
    expect(await dataset().toArray()).toEqual([row]);
    expect(await (await dataset().materialize()).toArray()).toEqual([row]);
  });

  it.each(['price', 'day', 'small', 'huge', 'zoned', 'json', 'choice', 'pair', 'id'] as const)(
    'compare: %s',
    async (name) => {
      expect(await dataset().filter(name, '=', row[name]).count()).toBe(1);
    },
  );

  it('keep their precision past a TypeScript filter', async () => {
    const kept = await dataset()
      .filter(() => true)
      .toSql();
    const [result] = await test.session.query(sql`SELECT micros::VARCHAR AS micros, typeof(day) AS day FROM (${kept})`);
    expect(result).toEqual({ micros: '1969-12-31 23:59:59.999999', day: 'DATE' });
  });
});
