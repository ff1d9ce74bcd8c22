import { Dataset } from '../../../dataset/dataset';
import { assignPartitions } from '../../../dataset/partitions';
import { sql } from '../../../dataset/sql';
import { useSession } from './session';

describe('130 MB of rows under a limit of 96 MB', () => {
  const test = useSession({ memoryBytes: 96 * 2 ** 20 });
  const [ROWS, KEYS] = [400_000, 4000];
  let rows: Dataset<{ key: number; text: string }>;
  beforeAll(async () => {
    const query = sql`SELECT (range % ${KEYS})::INTEGER AS key, repeat(md5(range::VARCHAR), 10) AS text FROM range(${ROWS})`;
    rows = await Dataset.fromSql<{ key: number; text: string }>(test.session, query).materialize();
  });
  const sizes = Array.from({ length: KEYS }, (_, key) => ({ key, size: ROWS / KEYS }));

  it('maps groups', async () => {
    const groups = rows.groupBy('key').mapGroups(({ key }, group) => ({ key, size: group.length }));
    expect(await groups.toArray()).toEqual(sizes);
  });

  it('nests groups', async () => {
    const groups = rows
      .groupBy('key')
      .nest('rows')
      .map(({ key, rows }) => ({ key, size: rows.length }));
    expect(await groups.toArray()).toEqual(sizes);
  });

  it('writes nested groups that are too wide for an ordinary row group', async () => {
    expect(await rows.groupBy('key').nest('rows').writeParquet(test.session.scratchPath('.parquet'))).toBe(KEYS);
  });

  it('maps, joins and removes duplicates', async () => {
    const copies = rows.map(({ text }) => ({ text }));
    expect(await rows.join(copies, { on: 'text' }).distinct().count()).toBe(ROWS);
  });

  it('assigns partitions', async () => {
    const { count, keys } = await assignPartitions([rows], 'key', 2 ** 20);
    expect(count).toBeGreaterThan(120);
    expect(await keys.count()).toBe(KEYS);
  });

  it('says what to do about one group that cannot fit', async () => {
    await expect(rows.groupBy().nest('all').toArray()).rejects.toThrow('ran out of memory');
  });
});

describe('thread count', () => {
  const engines = [1, 4].map((threads) => useSession({ threads }));

  it('changes neither sums nor order', async () => {
    const query = sql`SELECT (range % 3)::INTEGER AS key, sin(range) * 10 ** (range % 17) AS x FROM range(300000)`;
    const results = engines.map(async ({ session }) => {
      const rows = await Dataset.fromSql<{ key: number; x: number }>(session, query).materialize();
      const groups = rows.groupBy('key').aggregate((a) => ({ sum: a.sum('x'), mean: a.mean('x'), all: a.list('x') }));
      const kept = rows
        .withColumn('y', ({ x }) => x)
        .union(rows)
        .filter('key', 'in', [0, 2, 4, 6, 8, 10, 12]);
      return JSON.stringify([await groups.toArray(), await kept.toArray()]);
    });
    const [one, four] = await Promise.all(results);
    expect(one === four).toBe(true);
  });
});
