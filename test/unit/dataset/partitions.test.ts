import { Dataset } from '../../../dataset/dataset';
import { assignPartitions, writePartitions } from '../../../dataset/partitions';
import { useSession } from './session';

const test = useSession();
const rows = (...sizes: [string | null, number][]) =>
  Dataset.from(sizes.map(([family, bytes]) => ({ family, text: 'x'.repeat(bytes) }))).withSession(test.session);

it('cuts sorted keys by their bytes in all the datasets, and gives a huge key its own partition', async () => {
  const first = rows(['e', 100], [null, 800], ['b', 300], ['c', 5000], ['a', 300]);
  const second = rows(['a', 200], ['d', 100], [null, 100]);
  const { count, keys } = await assignPartitions([first, second, rows()], 'family', 1000);
  expect(count).toBe(4);
  expect((await keys.toArray()).map(({ key, partition }) => [key, partition])).toEqual([
    ['a', 0],
    ['b', 0],
    ['c', 1],
    ['d', 2],
    ['e', 2],
    [null, 3],
  ]);
});

it('has one partition when there are no rows', async () => {
  for (const datasets of [[], [rows()]]) {
    const { count, keys } = await assignPartitions(datasets, 'family', 1000);
    expect([count, await keys.toArray()]).toEqual([1, []]);
  }
  expect((await writePartitions(rows().withColumn('partition', 0), 'partition')).size).toBe(0);
});

it('writes one sorted file for each partition, null keys included', async () => {
  const input = rows(['b', 2], [null, 50], ['a', 1], ['b', 1]);
  const { keys } = await assignPartitions([input], 'family', 50);
  const files = await writePartitions(input.join(keys, { on: { family: 'key' }, matchNulls: true }), 'partition');
  const contents = [...files].map(async ([partition, { path, rows }]) => [
    partition,
    rows,
    await Dataset.fromParquet(test.session, path).toArray(),
  ]);
  expect(await Promise.all(contents)).toEqual([
    [0, 3, await rows(['a', 1], ['b', 1], ['b', 2]).toArray()],
    [1, 1, await rows([null, 50]).toArray()],
  ]);
});

it.each([null, 0.5])('refuses %s as a partition', async (partition) => {
  const input = rows(['a', 1]).withColumn('partition', partition as number);
  await expect(writePartitions(input, 'partition')).rejects.toThrow('no whole number');
});
