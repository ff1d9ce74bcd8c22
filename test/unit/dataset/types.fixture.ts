import { Dataset } from '../../../dataset/dataset';
import { expr } from '../../../dataset/expression';
import { withMethods } from '../../../dataset/methods';
import { assignPartitions } from '../../../dataset/partitions';
import { appendId, filterByValue } from '../../../dataset/transforms';

type Same<A, B> = [A, keyof A] extends [B, keyof B] ? ([B, keyof B] extends [A, keyof A] ? true : false) : false;
declare function rowsOf<T>(dataset: Dataset<T>): {
  are<U>(...proof: 0 extends 1 & T ? [never] : Same<T, U> extends true ? [] : [never]): void;
};

interface Person {
  id: string;
  age: number;
  city: string | null;
}
declare const people: Dataset<Person>;
declare const visits: Dataset<{ id: string; cost: bigint; day: Date; paid?: boolean }>;
declare const cities: Dataset<{ name: string; size: number }>;

// @ts-expect-error the check itself can fail
rowsOf(people).are<{ id: string }>();

people.filter('city', '=', null).filter('age', 'in', [1, 2]);
visits.filter('paid', '=', null);
// @ts-expect-error no such column
people.filter('agee', '=', 1);
// @ts-expect-error wrong value type
people.filter('age', '=', '1');
// @ts-expect-error "in" takes an array
people.filter('age', 'in', 1);
// @ts-expect-error no such column
people.select('name');
// @ts-expect-error no such column
people.sort({ desc: 'name' });
// @ts-expect-error no such column, beside a right one
people.rename({ id: 'key', agee: 'years' });

rowsOf(people.select('id')).are<{ id: string }>();
rowsOf(people.drop('id', 'city').rename({ age: 'years' })).are<{ years: number }>();
rowsOf(people.select('id').withColumn('n', 1)).are<{ id: string; n: number }>();
rowsOf(people.select('id').withColumn('id', async (row) => row.id.length)).are<{ id: number }>();
rowsOf(people.flatMap((row) => [{ n: row.age }]).map(async ({ n }) => ({ m: n }))).are<{ m: number }>();
rowsOf(people.union(people)).are<Person>();
rowsOf(people.select('id').union(cities.select('size'))).are<{ id: string; size: null } | { id: null; size: number }>();
export const narrower: Dataset<{ id: string }> = people;
// @ts-expect-error a column is missing
export const wider: Dataset<Person> = people.select('id');

rowsOf(
  people
    .withColumn(
      'x',
      expr((row) => row.age.times(2).plus(row.age)),
    )
    .select('x'),
).are<{ x: number }>();
rowsOf(
  people
    .withColumn(
      'x',
      expr((row) => row.id.concat(row.city)),
    )
    .select('x'),
).are<{ x: string | null }>();
rowsOf(
  people
    .withColumn(
      'x',
      expr((row) => row.city.coalesce('?')),
    )
    .select('x'),
).are<{ x: string }>();
rowsOf(people.filter(expr((row) => row.age.is('>', 1).and(row.city.is('in', ['a', null]).not())))).are<Person>();
rowsOf(people.filter((row) => row.age > 1)).are<Person>();
// @ts-expect-error no such column
people.filter(expr((row) => row.agee.is('>', 1)));
// @ts-expect-error not a condition
people.filter(expr((row) => row.age));
people.withColumn(
  'x',
  // @ts-expect-error arithmetic on text
  expr((row) => row.id.plus('a')),
);
visits.withColumn(
  'x',
  // @ts-expect-error number with bigint
  expr((row) => row.cost.plus(1)),
);

rowsOf(people.join(visits.select('id', 'cost'), { on: 'id' })).are<Person & { cost: bigint }>();
rowsOf(people.join(cities, { on: { city: 'name' }, type: 'left' })).are<Person & { size: number | null }>();
rowsOf(people.join(people, { on: ['id', 'age'], type: 'semi' })).are<Person>();
rowsOf(people.join(people.drop('city'), { on: ['id', 'age'] })).are<Person>();
// @ts-expect-error age and city clash
people.join(people, { on: 'id' });
// @ts-expect-error only one side has it
people.join(visits, { on: 'age' });
// @ts-expect-error the keys' types differ
people.join(cities, { on: { city: 'size' } });

rowsOf(
  visits
    .groupBy('id')
    .aggregate((a) => ({ n: a.count(), sum: a.sum('cost'), last: a.max('day'), paid: a.set('paid') })),
).are<{ id: string; n: number; sum: bigint; last: Date; paid: boolean[] }>();
rowsOf(people.groupBy().aggregate((a) => ({ age: a.min('age') }))).are<{ age: number | null }>();
rowsOf(people.groupBy('city', 'age').nest('people').groupBy('city').nest('ages')).are<{
  city: string | null;
  ages: { age: number; people: { id: string }[] }[];
}>();
rowsOf(people.groupBy('city').mapGroups((key, rows) => ({ ...key, n: rows.length }))).are<{
  city: string | null;
  n: number;
}>();
rowsOf(people.groupBy('city').mapGroups(async (_, rows) => rows.slice(1))).are<Person>();
// @ts-expect-error the sum of text
people.groupBy('city').aggregate((a) => ({ total: a.sum('id') }));

rowsOf(people.transform(filterByValue('age', 3)).transform(appendId('on', true))).are<Person & { on: boolean }>();
visits.transform(filterByValue('day', new Date())).transform(filterByValue('paid', true));
// @ts-expect-error no such column
people.transform(filterByValue('agee', 3));
// @ts-expect-error wrong value type
people.transform(filterByValue('age', '3'));

const olderThan =
  (age: number) =>
  <T extends { age: number }>(rows: Dataset<T>) =>
    rows.filter((row) => row.age > age);
const tagged = (tag: string) => appendId('tag', tag);
const ids = () => (rows: Dataset<{ id: string }>) => rows.select('id');
const extend = withMethods({ olderThan, tagged, ids });
rowsOf(extend(people).tagged('a').olderThan(3)).are<Person & { tag: string }>();
rowsOf(extend(people).olderThan(3).ids()).are<{ id: string }>();
// @ts-expect-error these rows have no age
extend(cities).olderThan(3);
// @ts-expect-error wrong argument
extend(people).olderThan('3');
// @ts-expect-error other datasets are untouched
people.olderThan(3);

void assignPartitions([people, visits], 'id', 1).then(({ keys }) =>
  rowsOf(keys).are<{ key: string; partition: number }>(),
);
// @ts-expect-error one dataset lacks the key
void assignPartitions([people, cities], 'id', 1);
