import { Dataset } from '../../../dataset/dataset';
import { assignPartitions } from '../../../dataset/partitions';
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
});
