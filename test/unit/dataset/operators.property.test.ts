/* eslint-disable @typescript-eslint/no-explicit-any -- the steps are chosen at run time */
import fc from 'fast-check';
import { Dataset } from '../../../dataset/dataset';
import { expr } from '../../../dataset/expression';
import { useSession } from './session';

const test = useSession({ threads: 3 });

const orNull = <V>(values: fc.Arbitrary<V>) => fc.option(values, { freq: 3 });
const VALUES = {
  s: orNull(fc.constantFrom('', 'a', 'A', "'; --", 'a\0', '😀', '\uffff', 'longer than twelve bytes')),
  n: orNull(fc.constantFrom(0, 1, -1, 0.1, 0.2, 1e300, NaN, Infinity, -Infinity)),
  b: orNull(fc.constantFrom(0n, 2n ** 53n, 2n ** 53n + 1n, -5n)),
  d: orNull(fc.constantFrom(new Date(0), new Date(-1), new Date('2021-03-14T02:30:00.123Z'))),
  t: orNull(fc.boolean()),
};
const NAMES = Object.keys(VALUES) as (keyof typeof VALUES)[];
const rowsOf = fc.array(fc.record(VALUES, { noNullPrototype: true }), { maxLength: 12 });
const name = fc.constantFrom(...NAMES);

const rank = (value) => (value === null ? 2 : Number.isNaN(value) ? 1 : 0);
function order(a, b) {
  if (rank(a) || rank(b)) return rank(a) - rank(b);
  if (typeof a === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : a > b ? 1 : 0;
}
const same = (a, b) => order(a, b) === 0;
const byColumns = (names) => (a, b) => names.reduce((result, key) => result || order(a[key], b[key]), 0);
const sorted = (rows) => rows.toSorted(byColumns(Object.keys(rows[0] ?? {})));
const unique = (items, compare) => items.filter((a, at) => items.findIndex((b) => compare(a, b) === 0) === at);
const groupsOf = (rows, key) =>
  unique(
    rows.map((row) => row[key]),
    order,
  )
    .sort(order)
    .map((value) => [value, sorted(rows.filter((row) => same(row[key], value)))]);

const ordered = (holds) => (a, b) => !rank(a) && !rank(b) && holds(order(a, b));
const COMPARISONS = {
  '=': same,
  '!=': (a, b) => !same(a, b),
  '<': ordered((sign) => sign < 0),
  '<=': ordered((sign) => sign <= 0),
  '>': ordered((sign) => sign > 0),
  '>=': ordered((sign) => sign >= 0),
};

/** The same operation on a dataset and on an array. Each keeps the columns, and leaves the rows in a known order. */
const step = (label, dataset: (input: Dataset<any>) => Dataset<any>, array: (rows: any[]) => any[]) => ({
  dataset,
  array,
  toString: () => fc.stringify(label),
});
const steps = fc.oneof(
  name
    .chain((key) => fc.tuple(fc.constant(key), fc.constantFrom(...Object.keys(COMPARISONS)), VALUES[key] as any))
    .map(([key, operator, value]) =>
      step(
        [key, operator, value],
        (d) => d.filter(key, operator as any, value),
        (rows) => rows.filter((row) => COMPARISONS[operator](row[key], value)),
      ),
    ),
  name
    .chain((key) => fc.tuple(fc.constant(key), fc.boolean(), fc.array(VALUES[key] as any, { maxLength: 9 })))
    .map(([key, wanted, values]) =>
      step(
        [key, wanted, values],
        (d) => d.filter(key, wanted ? 'in' : 'not in', values),
        (rows) => rows.filter((row) => values.some((value) => same(row[key], value)) === wanted),
      ),
    ),
  name.map((key) =>
    step(
      ['test', key],
      (d) => d.filter(async (row) => row[key] !== null),
      (rows) => rows.filter((row) => row[key] !== null),
    ),
  ),
  name.map((key) =>
    step(
      ['sort', key],
      (d) => d.sort(key),
      (rows) => rows.toSorted(byColumns([key, ...NAMES])),
    ),
  ),
  name.map((key) =>
    step(
      ['desc', key],
      (d) => d.sort({ desc: key }),
      (rows) => sorted(rows).sort((a, b) => (a[key] === null || b[key] === null ? 1 : -1) * order(a[key], b[key])),
    ),
  ),
  fc.nat(8).map((count) =>
    step(
      ['limit', count],
      (d) => d.limit(count),
      (rows) => rows.slice(0, count),
    ),
  ),
  rowsOf.map((other) =>
    step(
      ['union', other],
      (d) => d.union(Dataset.from(other)),
      (rows) => [...rows, ...other],
    ),
  ),
  fc.tuple(name, rowsOf, fc.boolean()).map(([key, other, semi]) =>
    step(
      ['semi', semi, key, other],
      (d) => d.join(Dataset.from<any>(other), { on: key, type: semi ? 'semi' : 'anti' }).sort(...NAMES),
      (rows) =>
        sorted(rows.filter((row) => other.some((match) => row[key] !== null && same(row[key], match[key])) === semi)),
    ),
  ),
  name.map((key) =>
    step(
      ['mapGroups', key],
      (d) =>
        d
          .select(...NAMES)
          .groupBy(key)
          .mapGroups((_, rows) => rows.slice(-2)),
      (rows) => groupsOf(rows, key).flatMap(([, group]) => group.slice(-2)),
    ),
  ),
  fc.constantFrom(
    step(
      'distinct',
      (d) => d.distinct().sort(...NAMES),
      (rows) => sorted(unique(rows, byColumns(NAMES))),
    ),
    step(
      'flatMap',
      (d) => d.flatMap((row) => (row.t ? [row, row] : [])),
      (rows) => rows.flatMap((row) => (row.t ? [row, row] : [])),
    ),
    step(
      'compute',
      (d) => d.withColumn('s', (row) => row.s && `${row.s}!`),
      (rows) => rows.map((row) => ({ ...row, s: row.s && `${row.s}!` })),
    ),
    step(
      'expression',
      (d) =>
        d.withColumn(
          'n',
          expr((row: any) => row.n.coalesce(2).times(1e10).minus(0.5)),
        ),
      (rows) => rows.map((row) => ({ ...row, n: (row.n ?? 2) * 1e10 - 0.5 })),
    ),
    step(
      'logic',
      (d) => d.filter(expr((row: any) => row.t.not().or(row.n.is('>', 0)))),
      (rows) => rows.filter((row) => !row.t || row.n > 0),
    ),
  ),
);

const from = (rows) =>
  Dataset.from<any>(rows)
    .withSession(test.session)
    .select(...NAMES);
const RUNS = { numRuns: Number(process.env.PROPERTY_RUNS ?? 150) };

it('gives what array code gives, for any chain of operators', () =>
  fc.assert(
    fc.asyncProperty(rowsOf, fc.array(steps, { maxLength: 5 }), async (rows, chain) => {
      const dataset = chain.reduce((input, { dataset }) => dataset(input), from(rows));
      const expected = chain.reduce((input, { array }) => array(input), rows);
      expect(await dataset.toArray()).toEqual(expected);
      expect(await (await dataset.materialize()).toArray()).toEqual(expected);
      expect(await dataset.count()).toBe(expected.length);
    }),
    RUNS,
  ));

it('aggregates as array code does', () =>
  fc.assert(
    fc.asyncProperty(rowsOf, name, name, async (rows, key, column) => {
      const actual = from(rows)
        .groupBy(key)
        .aggregate((a) => ({
          count: a.count(),
          filled: a.count(column),
          sum: a.sum('n'),
          mean: a.mean('n'),
          min: a.min(column),
          max: a.max(column),
          list: a.list(column),
          set: a.set(column),
          rows: a.rows(...NAMES),
        }));
      const expected = groupsOf(rows, key).map(([value, group]) => {
        const valuesOf = (name) => group.flatMap((row) => row[name] ?? []).sort(order);
        const list = valuesOf(column);
        const sum = valuesOf('n').reduce((total, n) => total + n, 0);
        return {
          [key]: value,
          count: group.length,
          filled: list.length,
          sum,
          mean: valuesOf('n').length ? sum / valuesOf('n').length : null,
          min: list[0] ?? null,
          max: list.at(-1) ?? null,
          list,
          set: unique(list, order),
          rows: group,
        };
      });
      expect(await actual.toArray()).toEqual(expected);
    }),
    RUNS,
  ));

it('joins as nested loops do', () =>
  fc.assert(
    fc.asyncProperty(rowsOf, rowsOf, name, fc.boolean(), async (left, right, key, keepAll) => {
      const other = from(right)
        .withColumn('k', (row) => row[key])
        .withColumn('x', (row) => row.s)
        .select('k', 'x');
      const actual = from(left).join(other, { on: { [key]: 'k' }, type: keepAll ? 'left' : 'inner' } as any);
      const expected = left.flatMap((row) => {
        const matches = right.filter((match) => row[key] !== null && same(row[key], match[key]));
        return (keepAll && !matches.length ? [{ s: null }] : matches).map((match) => ({ ...row, x: match.s }));
      });
      expect(await actual.sort().toArray()).toEqual(sorted(expected));
    }),
    RUNS,
  ));
