import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { parse } from 'yaml';
import { centric, flags } from '../../support/cli';
import { ownQueue } from '../../support/temporal';
import { documentsIn, ROOT, tempFolder } from '../../support/workspace';
import { documentsOf, specFile } from '../../unit/specs/support';
import { databaseWith } from './database';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const blocks = (page: string, language: string) =>
  [...read(`docs/${page}.md`).matchAll(new RegExp(`^\`{3}${language}\n(.*?)^\`{3}`, 'gms'))].map(([, text]) => text);

const db = databaseWith(read('examples/shop/shop.sql'));
const fitsSchema = new Ajv({ strict: false }).compile(JSON.parse(read('schema/spec.schema.json')));
const SHOP = join(ROOT, 'examples/shop/shop.yaml');
const FILES = { 'products.csv': 'id,price\n1,24.5\n', 'tags.obo': '[Term]\nid: gift\nname: Gift\n' };

test.each(blocks('reference/specs', 'yaml'))(
  'example %# of the reference fits the JSON Schema, and runs',
  async (spec) => {
    expect(fitsSchema(parse(spec))).toBe(true);
    expect(await db.documents(spec, {}, FILES)).not.toEqual([]);
  },
);

test('the JSON Schema refuses a mistyped key at any depth', () => {
  expect(fitsSchema({ table: 'a', relations: { b: { one: 'b', relations: { c: { mnay: 'c' } } } } })).toBe(false);
});

test('the walk-through quotes the example, and what it gives', async () => {
  expect(blocks('start/your-database', 'yaml')).toEqual([read('examples/shop/shop.yaml')]);
  expect(blocks('start/your-database', 'ts')).toEqual([read('examples/shop/add-total.ts')]);
  const out = tempFolder();
  expect(await centric(['run', SHOP, ...flags(db.settings({ out, ...ownQueue() }))])).toMatchObject({ code: 0 });
  expect(documentsIn(out, 'orders')).toMatchObject([JSON.parse(blocks('start/your-database', 'json')[0]), { id: 2 }]);
});

test("the example of PGSync's format runs", async () => {
  const [first] = await documentsOf(join(ROOT, 'examples/shop/schema.json'), db.settings());
  expect(first.orders.map(({ id }) => id)).toEqual([1, 3]);
});

test('init writes a spec that preview shows, in any time zone, and replaces no file unasked', async () => {
  const options = { cwd: tempFolder(), env: { CENTRIC_SOURCE: db.settings().source, TZ: 'Asia/Kathmandu' } };
  const { stdout: spec } = await centric(['init', '--root', 'purchase'], options);
  expect(readFileSync(join(options.cwd, 'purchase.yaml'), 'utf8')).toBe(spec);
  expect(fitsSchema(parse(spec))).toBe(true);
  expect(existsSync(join(options.cwd, /\$schema=(.*)/.exec(spec)[1]))).toBe(true);
  const home = tempFolder();
  const { stdout } = await centric(['preview', 'purchase.yaml', '--id', '2', '--home', home], options);
  expect(JSON.parse(stdout)).toMatchObject({
    placed_at: '2024-03-02T14:00:00+00:00',
    customer: { email: null },
    line: [{ product: { title: 'Tray' } }],
    tag: [],
  });
  expect(readdirSync(home)).toEqual([]);
  expect(await centric(['init', '--root', 'purchase'], options)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--force'),
  });
});

test('a fault that only the database reveals ends a run with its line and exit code 2', async () => {
  const path = specFile('table: purchase\ncolumns: [id, staus]');
  expect(await centric(['run', path, ...flags(db.settings({ out: tempFolder(), ...ownQueue() }))])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`${path}, line 2: purchase has no column "staus". Did you mean "status"?`),
  });
});
