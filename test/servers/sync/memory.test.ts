import { readFileSync } from 'node:fs';
import { office, said } from './office';

const LINES = 10_000;

test('the memory budget holds when a row that many documents share grows large', async () => {
  const site = await office(
    `CREATE TABLE product (id int PRIMARY KEY, about text); INSERT INTO product VALUES (1, 'short');
    CREATE TABLE line (id int PRIMARY KEY, product int NOT NULL REFERENCES product);
    INSERT INTO line SELECT generate_series(1, ${LINES}), 1`,
    `
index: INDEX
table: line
relations:
  product: { one: product }
mappings: { properties: { product: { type: object, enabled: false } } }`,
  );
  const sync = site.begin('sync', { setup: true, memory: '1GB' });
  await said(sync, 'is following');
  await site.query(`UPDATE product SET about = repeat('long ', 20000)`);
  await site.caughtUp();
  expect((await site.text(LINES)).length).toBeGreaterThan(100_000);
  const peakKilobytes = Number(readFileSync(`/proc/${sync.child.pid}/status`, 'utf8').match(/VmHWM:\s*(\d+)/)[1]);
  expect(peakKilobytes).toBeLessThan(1_000_000);
  await site.spec('unsync');
  await sync.done;
});
