import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { call, deleteIndices } from '../../support/search';
import { tempFolder } from '../../support/workspace';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

const matching = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern));

/** A shop whose step calls a service, which is down while a file exists. */
async function shopWithService(more = '', failure = `throw new Error('429 from the service')`) {
  const flag = join(tempFolder(), 'down');
  const step = `
    const { existsSync } = require('node:fs');
    export default async (d) => { if (existsSync(${JSON.stringify(flag)})) { ${failure} } return d; };`;
  const site = await siteWith(SHOP + more, `${SPEC}\nwhere: { state: open }\nstep: ./step.ts`, {
    files: { 'step.ts': step },
  });
  await site.start();
  return Object.assign(site, { fail: () => writeFileSync(flag, ''), mend: () => rmSync(flag) });
}

test('a document that cannot be built or written keeps its last version, and is listed until it succeeds', async () => {
  const site = await siteWith(
    `${SHOP} CREATE TABLE gift (purchase int, cents bigint); INSERT INTO purchase (id, customer, note) VALUES (4, 1, NULL), (5, 1, NULL), (6, 1, 'text')`,
    `${SPEC}
  gift: { one: gift, join: { id: purchase }, value: cents }
step: ./step.ts
mappings: { properties: { note: { type: integer } } }`,
    {
      files: { 'step.ts': `export default (d) => { if (d.note === '13') throw new Error('unlucky'); return d; }` },
      settings: { maxRejects: 5 },
    },
  );
  await site.start();
  await site.caughtUp();
  expect(await site.rejects()).toEqual(matching(/^6 .*failed to parse/));
  const before = await Promise.all([1, 2, 3].map(site.text));

  await site.query(
    `UPDATE purchase SET note = (ARRAY['one', '13', '3', '4'])[id] WHERE id < 5; INSERT INTO gift VALUES (3, 1), (3, 2), (4, 1)`,
  );
  await site.caughtUp();
  await site.until(() => site.figures.rejects === 4);
  expect(await site.rejects()).toEqual(
    matching(/^1 .*failed to parse/, /^2 .*unlucky/, /^3 .*to-one/, /^6 .*failed to parse/),
  );
  expect(await Promise.all([1, 2, 3, 4].map(site.text))).toEqual([...before, expect.stringContaining('"gift":1')]);
  // They are within --max-rejects.
  expect(site.figures.problem).toBeUndefined();

  // A rebuild leaves them out, and they get back the versions that readers had.
  await site.query('DELETE FROM gift WHERE cents = 2');
  await site.caughtUp();
  await site.query('TRUNCATE gift');
  await site.until(() => site.rebuilds.length === 2 && site.figures);
  await site.caughtUp();
  expect(await Promise.all([1, 2, 6].map(site.text))).toEqual([before[0], before[1], undefined]);
  expect(await site.rejects()).toEqual(matching(/^1 /, /^2 /, /^6 /));

  await site.query('UPDATE purchase SET note = NULL WHERE id IN (1, 6); DELETE FROM purchase WHERE id = 2');
  await site.expectCurrent();
  await site.until(() => site.figures.rejects === 0);
  expect(await site.rejects()).toEqual([]);
  await site.stop();
});

test('a step that throws for a while loses nothing, also across a restart', async () => {
  const site = await shopWithService();
  const before = await site.text(1);
  site.fail();
  await site.query(`
    UPDATE customer SET name = 'Later'; INSERT INTO purchase VALUES (4, 1);
    DELETE FROM purchase WHERE id = 2; UPDATE purchase SET state = 'paid' WHERE id = 3`);
  await site.caughtUp();
  expect(await Promise.all([1, 2, 3, 4].map(site.text))).toEqual([before, undefined, undefined, undefined]);
  expect(await site.rejects()).toEqual(matching(/^1 .*429/, /^4 .*429/));
  await site.until(() => site.figures.problem?.includes('2 documents'));

  await site.stop();
  await site.start();
  expect(site.figures).toMatchObject({ rejects: 2, problem: expect.stringContaining('centric rejects') });
  site.mend();
  await site.until(() => site.figures.rejects === 0);
  await site.expectCurrent();
  expect([site.figures.problem, site.rebuilds]).toEqual([undefined, ['the first load']]);
  await site.stop();
});

test('a step that never returns for one document holds up no other', async () => {
  process.env.CENTRIC_STEP_TIMEOUT_SECONDS = '0.5';
  const site = await shopWithService('', 'if (d.id === 1) await new Promise(() => {});').finally(
    () => delete process.env.CENTRIC_STEP_TIMEOUT_SECONDS,
  );
  site.fail();
  await site.query(`UPDATE customer SET name = 'Later'`);
  await site.until(async () => (await site.text(3)).includes('Later') && (await site.rejects()).length === 1);
  expect(await site.rejects()).toEqual(matching(/^1 .*did not return/));
  expect(await site.text(1)).toContain('Ada');
  await site.stop();
});

test.each([
  ['refers to itself', 'd.self = d'],
  ['has a getter that throws', `return { get a() { throw new RangeError('no'); } }`],
])('a result that %s is a reject', async (_, statement) => {
  const site = await shopWithService('', `if (d.id === 1) ${statement};`);
  site.fail();
  await site.query(`UPDATE customer SET name = 'Later'`);
  await site.caughtUp();
  expect(await site.rejects()).toEqual(matching(/^1 The step .* failed on a document/));
  expect(await Promise.all([1, 3].map(site.text))).toEqual(matching(/Ada/, /Later/));
  await site.stop();
});

test('a deletion does not wait for every document on which a step takes long to fail', async () => {
  const slowFailure = `await new Promise((resolve) => setTimeout(resolve, 1100)); throw new Error('504');`;
  const site = await shopWithService('INSERT INTO purchase SELECT n, 2 FROM generate_series(4, 400) AS n', slowFailure);
  site.fail();
  await site.query(`UPDATE purchase SET note = 'new'; DELETE FROM purchase WHERE id = 400`);
  await site.caughtUp();
  expect([await site.text(400), (await site.rejects()).length]).toEqual([undefined, 399]);
  site.mend();
  await site.until(async () => !(await site.rejects()).length);
  await site.expectCurrent();
  await site.stop();
});

test('the count is true for more rejects than are kept in memory, and after their list is lost', async () => {
  const site = await shopWithService('INSERT INTO purchase SELECT n, 2 FROM generate_series(10, 10508) AS n');
  site.fail();
  await site.query(`UPDATE customer SET name = 'Later' WHERE id = 2`);
  await site.until(() => site.figures.rejects === 10_500);
  await site.query('DELETE FROM purchase WHERE id > 508');
  await site.until(() => site.figures.rejects === 500);
  await site.caughtUp();

  await site.stop();
  await deleteIndices(site.search, `centric-rejects-${site.index}*`);
  await site.start();
  await site.caughtUp();
  // The comparison has built the other customer's two purchases as well.
  await site.until(() => site.figures.rejects === 502);
  site.mend();
  await site.until(() => site.figures.rejects === 0);
  await call(site.search, `${site.index}/_refresh`, undefined, 'POST');
  const query = { match: { customer: 'Later' } };
  expect(await call(site.search, `${site.index}/_count`, { query })).toMatchObject({ count: 500 });
  await site.stop();
});
