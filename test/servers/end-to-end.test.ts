// The quick tier's check of the whole product: the example shop, through the real commands and on real servers.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { centric, flags, startCentric, until } from '../support/cli';
import { contentOf, deleteIndices } from '../support/search';
import { createDatabase, servers } from '../support/servers';
import { uniqueName } from '../support/temporal';
import { ROOT, tempFolder } from '../support/workspace';

const example = (name: string) => readFileSync(join(ROOT, 'examples/shop', name), 'utf8');
const index = uniqueName('orders');
const search = servers.opensearchUrl;
const cwd = tempFolder({
  'shop.yaml': example('shop.yaml').replace('index: orders', `index: ${index}`),
  'add-total.ts': example('add-total.ts'),
});

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  database = await createDatabase();
  await database.query(example('shop.sql'));
});
afterAll(async () => {
  await deleteIndices(search, `${index}*`);
  await database.close();
});

const command = (name: string, more = {}) => [
  name,
  'shop.yaml',
  ...flags({ source: database.url, search, temporalAddress: servers.temporalAddress, ...more }),
];

test('a release publishes the paid and the shipped orders', async () => {
  expect(await centric(command('run', { taskQueue: uniqueName('q') }), { cwd })).toMatchObject({ code: 0 });
  expect(await contentOf(search, index)).toEqual({
    1: expect.objectContaining({ tags: ['express', 'gift'], units: 7, total_cents: 4850 }),
    2: expect.objectContaining({ customer: { name: 'Harbour Hotel', email: null }, total_cents: 2450 }),
  });
});

test('a sync takes the index over, follows changes, and leaves nothing in the database when it ends', async () => {
  const sync = startCentric(command('sync', { setup: true, taskQueue: uniqueName('q') }), { cwd });
  const whileRunning = (check) =>
    until(() => {
      if (sync.child.exitCode !== null) throw new Error(sync.seen.stderr);
      return check();
    });
  await whileRunning(() => sync.seen.stderr.includes('is following'));

  await database.query(`
    UPDATE product SET price = 5 WHERE title = 'Cup';
    UPDATE purchase SET status = 'cancelled' WHERE id = 2;
    UPDATE purchase SET status = 'paid' WHERE id = 3`);
  await whileRunning(async () => {
    const orders = await contentOf(search, index);
    return orders[1]?.total_cents !== 4850 && !orders[2] && orders[3];
  });
  expect(await contentOf(search, index)).toEqual({
    1: expect.objectContaining({ total_cents: 5450 }),
    3: expect.objectContaining({ status: 'paid', total_cents: 500 }),
  });

  expect(await centric(command('unsync'), { cwd })).toMatchObject({ code: 0 });
  expect(await sync.done).toMatchObject({ code: 0 });
  const { rows } = await database.query(`
    SELECT slot_name FROM pg_replication_slots WHERE database = current_database()
    UNION ALL SELECT pubname FROM pg_publication`);
  expect(rows).toEqual([]);
});
