/* eslint-disable @typescript-eslint/no-explicit-any -- these tests also make the mistakes that types would prevent */
import { readdirSync } from 'node:fs';
import { Dataset } from '../../../dataset/dataset';
import { expr } from '../../../dataset/expression';
import { withMethods } from '../../../dataset/methods';
import { sql } from '../../../dataset/sql';
import { appendId, filterByValue } from '../../../dataset/transforms';
import { useSession } from './session';

const test = useSession();
const calls = Dataset.from([
  { gene: 'TP53', sample: 's2', depth: 7 },
  { gene: 'BRCA1', sample: 's1', depth: 3 },
  { gene: 'TP53', sample: 's2', depth: 5 },
]);

it('nests groups, with no set-up', async () => {
  const genes = await calls.groupBy('gene', 'sample').nest('rows').groupBy('gene').nest('samples').materialize();
  expect(await genes.toArray()).toEqual([
    { gene: 'BRCA1', samples: [{ sample: 's1', rows: [{ depth: 3 }] }] },
    { gene: 'TP53', samples: [{ sample: 's2', rows: [{ depth: 5 }, { depth: 7 }] }] },
  ]);
});

it('unites different shapes by name', async () => {
  const other = Dataset.from([{ b: { y: 2n }, a: 'z' }]);
  expect(
    await Dataset.from([{ a: 'x', b: { x: 1 }, c: true }])
      .union(other)
      .toArray(),
  ).toEqual([
    { a: 'x', b: { x: 1, y: null }, c: true },
    { a: 'z', b: { x: null, y: 2n }, c: null },
  ]);
});

it('swaps names, and keeps rows that have no column left', async () => {
  const swapped = calls.limit(1).rename({ gene: 'sample', sample: 'gene' });
  expect(await swapped.drop('depth').toArray()).toEqual([{ sample: 'TP53', gene: 's2' }]);
  expect(await swapped.drop('gene', 'sample', 'depth').toArray()).toEqual([{}]);
});

it('aggregates a whole dataset, even an empty one', async () => {
  const totals = (rows: typeof calls) =>
    rows.groupBy().aggregate((a) => ({ n: a.count(), sum: a.sum('depth'), mean: a.mean('depth'), all: a.set('gene') }));
  expect(await totals(calls).toArray()).toEqual([{ n: 3, sum: 15, mean: 5, all: ['BRCA1', 'TP53'] }]);
  expect(await totals(Dataset.from([])).toArray()).toEqual([{ n: 0, sum: 0, mean: null, all: [] }]);
});

it('computes with bigints exactly, or fails', async () => {
  const big = Dataset.from([{ n: 2n ** 62n }, { n: 1n }]);
  const sum = (rows: typeof big) => rows.groupBy().aggregate((a) => ({ n: a.sum('n') }));
  const half = sum(big).withColumn(
    'half',
    expr((row) => row.n.plus(2n).dividedBy(2n)),
  );
  expect(await half.toArray()).toEqual([{ n: 2n ** 62n + 1n, half: 2n ** 61n + 1n }]);
  await expect(sum(big.union(big)).toArray()).rejects.toThrow('Conversion Error');
});

it('reads the columns of an empty array as null', async () => {
  const none = Dataset.from<{ gene: string; name: string }>([]);
  const named = calls.limit(1).join(none.rename({ name: 'title' }), { on: 'gene', type: 'left' });
  expect(await named.select('gene', 'title').toArray()).toEqual([{ gene: 'TP53', title: null }]);
  const path = test.session.scratchPath('.parquet');
  await none.writeParquet(path);
  expect(await Dataset.fromParquet<any>(test.session, path).filter('gene', '=', 'x').toArray()).toEqual([]);
});

it("joins an array in the other side's session, and leaves no file behind", async () => {
  await test.session.query(sql`CREATE TABLE depths AS SELECT 3 AS depth, 'low' AS level`);
  const before = readdirSync(test.scratch);
  const levels = Dataset.fromSql<{ depth: number; level: string }>(test.session, sql`FROM depths`);
  expect(await calls.join(levels, { on: 'depth' }).select('gene', 'level').toArray()).toEqual([
    { gene: 'BRCA1', level: 'low' },
  ]);
  expect(readdirSync(test.scratch)).toEqual(before);
});

it('is lazy and immutable, and materializes once', async () => {
  const seen = jest.fn((row) => row);
  const mapped = calls.withSession(test.session).map(seen);
  expect(seen).not.toHaveBeenCalled();
  expect(Object.isFrozen(mapped.plan)).toBe(true);
  const kept = await mapped.union(mapped).materialize();
  expect([await kept.limit(1).count(), await kept.count()]).toEqual([1, 6]);
  expect(seen).toHaveBeenCalledTimes(3);
});

it('binds values rather than pasting them', async () => {
  const value = "'; DROP TABLE depths; --";
  const query = await calls.withSession(test.session).withColumn('note', value).filter('gene', 'in', [value]).toSql();
  expect(query.compile().text).not.toContain('DROP');
  expect(query.compile().values).toContain(value);
});

it.each(['x', 1.5, true, new Date(5)])('appends and filters by %p', async (value) => {
  const tagged = calls.union(calls.transform(appendId('id', value))) as Dataset<any>;
  expect(await tagged.transform(filterByValue('id', value)).count()).toBe(3);
});

it('offers transforms as methods, on a copy only', async () => {
  const extend = withMethods({
    tagged: (tag: string) => appendId('tag', tag),
    only: (gene: string) => filterByValue('gene', gene),
  });
  expect(await extend(calls).only('BRCA1').tagged('a').select('tag').toArray()).toEqual([{ tag: 'a' }]);
  expect('tagged' in calls).toBe(false);
  expect(() => withMethods({ filter: filterByValue })).toThrow('already has "filter"');
});

const loose = calls as Dataset<any>;
it.each<[string, () => Dataset<any>]>([
  ['no column "Gene" among "gene", "sample", "depth"', () => loose.select('Gene')],
  ['no column "x"', () => loose.drop('x')],
  ['"depth" mixes number with string', () => loose.filter('depth', '=', '7')],
  ['unknown operator', () => loose.filter('depth', '= 1 OR 1 =' as any, 1)],
  ['Two columns are named "sample"', () => loose.join(loose, { on: 'gene' } as any)],
  ['differ only by case', () => loose.withColumn('GENE', 1)],
  ['join on "gene" mixes', () => loose.join(loose, { on: { gene: 'depth' }, type: 'semi' })],
  ['"gene" mixes string with number', () => loose.union(Dataset.from([{ gene: 1 }]))],
  ['cannot take string', () => loose.groupBy().aggregate((a) => ({ sum: a.sum('gene') }))],
  ['limit()', () => loose.limit(-1)],
])('fails at run time with: %s', async (message, build) => {
  await expect(async () => build().toArray()).rejects.toThrow(message);
});
