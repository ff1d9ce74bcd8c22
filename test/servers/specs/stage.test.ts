import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eachPartition, index, parts, processor, specDocuments, writeRecords } from '../../../index';
import { centric, flags, launch } from '../../support/cli';
import { textOf } from '../../support/docs';
import { fakeWeb } from '../../support/fake-web';
import { contentOf, deleteIndices } from '../../support/search';
import { servers } from '../../support/servers';
import { ownQueue, uniqueName } from '../../support/temporal';
import { documentsIn, inProcess, ROOT, tempFolder } from '../../support/workspace';
import { databaseWith } from './database';

const search = servers.opensearchUrl;
const type = uniqueName('items');
afterAll(() => deleteIndices(search, `${type}*`));

const ITEMS = 60;
const db = databaseWith(`
  CREATE TABLE item (id integer PRIMARY KEY, name text);
  INSERT INTO item SELECT id, repeat('x', 200) FROM generate_series(1, ${ITEMS}) id;
  CREATE TABLE recall (item_id integer);
  INSERT INTO recall VALUES (1)`);
const inRanges = (more = {}) => db.settings({ partitionMegabytes: 0.005, ...more });

/** Both later processors copy all else that they are given, as `annotate` does, and depend on more than the spec's rows. */
const PIPELINE = `
  import { annotate, eachPartition, index, model, parts, processor, publish, specDocuments, writeRecords, z } from 'centric-etl';
  import { connectorTables, openRecords } from 'centric-etl/toolkit';

  const recalls = { table: 'recall', model: model('Recall', { item_id: 'string' }) };
  const dropRecalled = processor({
    name: 'drop-recalled',
    settings: z.object({ source: z.string().meta({ path: true }) }),
    streams: true,
    inject: (_, settings) => parts({
      async source({ partitions }, task) {
        const rows = await (await connectorTables(settings.source).read({ recalls }, task)).recalls.toArray();
        task.count('ranges', partitions.count);
        return eachPartition(partitions).map((partition) => ({ partition, recalled: rows.map((row) => row.item_id) }));
      },
      async transform({ partition, recalled }, task) {
        const built = await task.read(partition);
        const records = await openRecords(task, built.documents);
        const kept = [...records.ids()].filter((id) => !recalled.includes(id));
        return { ...built, documents: await writeRecords(task, kept.map((id) => [id, records.get(id)])) };
      },
      output: ({ input, partitions }) => ({ ...input, partitions }),
    }),
  });
  const prices = annotate({
    name: 'prices',
    field: 'price',
    mapping: { type: 'integer' },
    settings: z.object({ prices: z.string() }),
    service: (settings) => ({ url: settings.prices, flag: '--prices' }),
    async ask(ids, service) {
      const price = await service.json('price', { reply: z.number() });
      return new Map(ids.map((id) => [id, price]));
    },
  });
  export default specDocuments('./items.yaml').andThen(dropRecalled).andThen(prices).andThen(index()).andThen(publish);`;

const folder = tempFolder({
  'pipeline.ts': PIPELINE,
  'items.yaml': `index: ${type}\ntable: item\nstep: ./step.ts`,
  'step.ts': 'export default ({ id, name }) => ({ id, name, letters: name.length });',
});

test('in a second release on Temporal, later processors see the documents whose rows have not changed too', async () => {
  let price = 5;
  const { url: prices } = await fakeWeb(() => ({ json: price }));
  const cwd = tempFolder();
  async function release() {
    const settings = flags(inRanges({ search, prices, ...ownQueue() }));
    const { code, stdout, stderr } = await centric(['run', join(folder, 'pipeline.ts'), ...settings], { cwd });
    expect({ code, stderr }).toMatchObject({ code: 0 });
    expect(stdout + stderr).toMatch(/\b[2-9] +ranges|ranges\W+[2-9]\b/);
    return contentOf(search, type);
  }
  async function expected() {
    const { rows } = await db.query(
      `SELECT id, name, length(name) AS letters, ${price} AS price FROM item WHERE id NOT IN (TABLE recall)`,
    );
    expect(rows.length).toBeGreaterThan(ITEMS - 3);
    return Object.fromEntries(rows.map((row) => [row.id, row]));
  }

  expect(await release()).toEqual(await expected());
  price = 6;
  await db.query(
    `UPDATE recall SET item_id = 2; UPDATE item SET name = 'new' WHERE id = 3; DELETE FROM item WHERE id = 4`,
  );
  expect(await release()).toEqual(await expected());
});

test('ids that a later processor makes collide across ranges are refused', async () => {
  const sameId = processor({
    name: 'same-id',
    inject: () =>
      parts({
        source: ({ partitions }) => eachPartition(partitions),
        transform: async (partition, task) => ({
          ...(await task.read(partition)),
          documents: await writeRecords(task, [['same', {}]]),
        }),
        output: ({ input, partitions }) => ({ ...input, partitions }),
      }),
  });
  const pipeline = specDocuments(join(folder, 'items.yaml')).andThen(sameId).andThen(index());
  await expect(inProcess(pipeline, undefined, inRanges({ out: tempFolder() }))).rejects.toThrow('have the same id');
});

describe('the examples of the guide', () => {
  const shop = (name: string) => readFileSync(join(ROOT, 'examples/shop', name), 'utf8');
  const { settings } = databaseWith(shop('shop.sql'));
  const [deliveries, several, sales] = [
    ...textOf('docs/guides/specs-in-pipelines.md').matchAll(/^```ts\n(.*?)^```/gms),
  ].map(([, code]) => code);

  /** Calls the example as a function, in a process in which `centric-etl` is the built package. */
  async function run(example: string, more = {}) {
    const specs = ['shop.yaml', 'add-total.ts', 'schema.json'].map((name) => [name, shop(name)]);
    const cwd = tempFolder({ ...Object.fromEntries(specs), 'example.ts': example });
    const program = `const context = require(${JSON.stringify(join(ROOT, 'dist'))}).createContext();
      require(${JSON.stringify(join(ROOT, 'dist/runtime/user-modules'))}).importUserModule(process.argv[1])
        .then((pipeline) => pipeline(undefined, context, JSON.parse(process.argv[2]))).finally(() => context.close());`;
    const given = JSON.stringify(settings({ out: join(cwd, 'out'), ...more }));
    const { done } = launch(process.execPath, ['-e', program, join(cwd, 'example.ts'), given], { cwd });
    expect(await done).toMatchObject({ code: 0 });
    return (name: string) => documentsIn(join(cwd, 'out'), name);
  }

  test('orders get their delivery status', async () => {
    const { url: carrier } = await fakeWeb(() => ({ json: { 1: 'packed', 2: 'delivered' } }));
    expect((await run(deliveries, { carrier }))('orders')).toMatchObject([
      { id: 1, total_cents: 4850, delivery: 'packed' },
      { id: 2, delivery: 'delivered' },
    ]);
  });

  test('two specs are published together', async () => {
    expect(['orders', 'customers'].map(await run(several)).map(({ length }) => length)).toEqual([2, 2]);
  });

  test('the units of paid purchases are counted', async () => {
    expect((await run(sales))('sales')).toEqual([
      { product_id: 1, units: 1 },
      { product_id: 2, units: 6 },
    ]);
  });
});
