import { existsSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readProgress } from '../../../sync/status/progress';
import { beginRebuild } from '../../../sync/rebuild/begin';
import { inSession } from '../../../sync/session';
import { deleteGoneDocuments } from '../../../sync/reconcile/sweep';
import { readSpec } from '../../../specs/read/read-spec';
import { refusal } from '../../faults/faults';
import { until } from '../../support/cli';
import { startProxy } from '../../support/proxy';
import { call, indicesOf } from '../../support/search';
import { servers } from '../../support/servers';
import { specFile } from '../../unit/specs/support';
import { monitor, office, said } from './office';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';
import { storedDocuments } from './documents';

const STEP = `
  import { existsSync } from 'node:fs';
  import { TransientError } from 'centric-etl';
  export default (purchase) => {
    if (existsSync('outage')) throw new TransientError('The service answers 429.', '');
    return purchase;
  };`;

describe('a rebuild passes the gates of a release', () => {
  let site, watch, sync;
  const ids = async () => Object.keys(await storedDocuments(site.search, site.index));
  async function deploy(step: string) {
    sync?.child.kill('SIGINT');
    await sync?.done;
    site.write('step.ts', step);
    sync = site.begin('sync', { setup: true, metrics: watch.address });
  }
  beforeAll(async () => {
    site = await office(
      `${SHOP} INSERT INTO purchase SELECT n, 2 FROM generate_series(4, 20) AS n`,
      `${SPEC}\nstep: ./step.ts`,
      { files: { 'step.ts': 'export default (purchase) => purchase;' } },
    );
    watch = await monitor();
    await deploy(STEP);
    await said(sync, 'is following');
  });
  afterAll(async () => {
    await site.spec('unsync');
    await sync.done;
  });

  test('while a step that fails for a while only makes rejects, which every display counts', async () => {
    site.write('outage', '');
    await site.query(`UPDATE customer SET name = 'Later' WHERE id = 2`);
    await watch.untilHealth(503, '18 documents');
    expect([await watch.metric('rejects'), await watch.metric('healthy')]).toEqual([18, 0]);
    await until(async () => (await site.steer('status', site.index)).stdout.match(/18 rejects; unhealthy/));
    expect((await site.spec('rejects', { temporalAddress: undefined })).stdout).toContain('The service answers 429.');
    expect(await site.text(2)).toContain('Bo');
    const outage = join(dirname(site.path), 'outage');
    expect(existsSync(outage)).toBe(true);
    rmSync(outage);
    await watch.untilHealth(200);
    await until(async () => (await watch.metric('rejects')) === 0);
    expect(await site.text(2)).toContain('Later');
  });

  test('and an earlier release that a restore has put under the alias does not count twice', async () => {
    const [earlier] = await indicesOf(site.search, site.index);
    await site.query('TRUNCATE line');
    await until(async () => (await site.text(1)).includes('"lines":[]'));
    await site.caughtUp();
    // With one more, the two indices together hold over twice the documents that the rebuild makes.
    await call(site.search, `${earlier}/_doc/extra?refresh`, {}, 'PUT');
    await call(site.search, `${earlier}/_alias/${site.index}`, undefined, 'PUT');
    await until(async () => (await indicesOf(site.search, site.index)).length === 1);
    await watch.untilHealth(200, 'following');
    expect(await ids()).toHaveLength(20);
  });

  test('so a step that throws leaves the old index, from which a deleted row still goes', async () => {
    const before = await indicesOf(site.search, site.index);
    await deploy('export default (purchase) => purchase.no.such;');
    expect(await watch.untilHealth(503, 'A gate has stopped')).toMatch(/reject.*centric approve/);
    expect((await watch.ask('live')).status).toBe(200);
    await site.query('DELETE FROM purchase WHERE id = 20');
    await until(async () => !(await site.text(20)));
    expect([await indicesOf(site.search, site.index), (await ids()).length]).toEqual([before, 19]);
    expect(await watch.metric('lag_seconds')).toBeGreaterThan(10);
  });

  test('and so does one that leaves most documents out, until that is approved', async () => {
    await deploy('export default (purchase) => (purchase.id < 3 ? purchase : null);');
    await watch.untilHealth(503, /A gate has stopped.*19/);
    await until(async () => (await site.steer('status', site.index)).stdout.match(/unhealthy.*A gate has stopped/));
    expect(await ids()).toHaveLength(19);
    expect((await site.steer('approve', site.index)).code).toBe(0);
    await watch.untilHealth(200, 'following');
    expect(await ids()).toEqual(['1', '2']);
  });

  test('but a TRUNCATE of the root goes through', async () => {
    await site.query('TRUNCATE purchase CASCADE');
    await until(async () => !(await ids()).length);
    await watch.untilHealth(200, 'following');
  });
});

test('a document that fails keeps its last version through a rebuild, also under --keep 0', async () => {
  const files = { 'step.ts': 'export default (purchase) => (purchase.note ? purchase.no.such : purchase);' };
  const site = await office(SHOP, `${SPEC}\nstep: ./step.ts`, { files });
  const sync = site.begin('sync', { setup: true, keep: 0, maxRejects: 5 });
  await said(sync, 'is following');
  const before = await site.text(3);
  await site.query(`UPDATE purchase SET note = 'fails' WHERE id = 3; TRUNCATE line`);
  await until(async () => (await site.text(1)).includes('"lines":[]'));
  await site.caughtUp();
  expect(await site.text(3)).toBe(before);
  await site.spec('unsync');
  await sync.done;
});

test('a document that fails keeps its last version through two rebuilds, though the first was never followed', async () => {
  const files = { 'step.ts': 'export default (purchase) => (purchase.note ? purchase.no.such : purchase);' };
  const site = await siteWith(SHOP, `${SPEC}\nstep: ./step.ts`, { files, settings: { maxRejects: 5 } });
  await site.start();
  await site.caughtUp();
  const before = await site.text(3);
  site.afterRelease = async () => {
    if (site.rebuilds.length === 2) await site.query('ALTER TABLE line ALTER quantity TYPE numeric');
  };
  await site.query(`UPDATE purchase SET note = 'fails' WHERE id = 3; ALTER TABLE line ALTER quantity TYPE bigint`);
  await site.until(() => site.rebuilds.length === 3 && site.figures);
  await site.caughtUp();
  expect(await site.text(3)).toBe(before);
  await site.stop();
});

test('a stuck sync deletes a document though the server is now at an earlier position of its log', async () => {
  const site = await siteWith(SHOP, SPEC);
  await site.start();
  await site.stop();
  // This is how the index and the record stand after they have followed a much busier server.
  const position = 2 ** 50;
  const [index] = await indicesOf(site.search, site.index);
  await call(site.search, `${index}/_doc/3?version=${position}&version_type=external`, { id: 3 }, 'PUT');
  await inSession(site.sync(), ({ checkpointer }) =>
    checkpointer.update({ checkpoint: String(position), history: 'of another server' }),
  );
  await site.query('DELETE FROM purchase WHERE id = 3');
  await inSession(site.sync(), async (session) => beginRebuild(session, await site.check()));
  await inSession(site.sync(), deleteGoneDocuments);
  expect(Object.keys(await storedDocuments(site.search, site.index))).toEqual(['1', '2']);
});

test('a sync whose record is lost does not take its rebuild for a first load, and still deletes', async () => {
  const site = await siteWith(SHOP, SPEC);
  const isFirstLoad = async () => (await inSession(site.sync(), readProgress)).isFirstLoad;
  expect(await isFirstLoad()).toBe(true);
  await site.start();
  await site.stop();
  await inSession(site.sync(), ({ checkpointer }) => checkpointer.remove());
  expect(await isFirstLoad()).toBe(false);
  await inSession(site.sync(), async (session) => beginRebuild(session, await site.check()));
  await site.query('DELETE FROM purchase WHERE id = 3');
  await inSession(site.sync(), deleteGoneDocuments);
  expect([await isFirstLoad(), await site.text(3)]).toEqual([false, undefined]);
  await site.end();
  expect(await isFirstLoad()).toBe(true);
});

test('a sync that fails at each attempt to follow still deletes', async () => {
  // Only the attempts write through an alias of their own.
  let isRefusing = false;
  const through = await startProxy(servers.opensearchUrl, ({ path }) =>
    isRefusing && /^\/syncing-.*_bulk/.test(path) ? refusal(400, 'illegal_argument_exception') : undefined,
  );
  const site = await office(SHOP, SPEC, { through });
  const sync = site.begin('sync', { setup: true });
  await said(sync, 'is following');
  isRefusing = true;
  await site.query('DELETE FROM purchase WHERE id = 3');
  await said(sync, 'Deleted 1 document');
  expect(await site.text(3)).toBeUndefined();
  await site.spec('unsync');
  await sync.done;
});

test('a stuck sync deletes by the filter of the live index, and never by one that has not gone live', async () => {
  const spec = `${SPEC}\nwhere: { state: open }`;
  const site = await siteWith(`${SHOP} INSERT INTO purchase SELECT n, 2 FROM generate_series(4, 9) AS n`, spec);
  await site.start();
  await site.stop();
  await site.query(`DELETE FROM purchase WHERE id = 9; UPDATE purchase SET state = 'paid' WHERE id = 8`);
  async function sweepUnder(text: string) {
    const specs = await readSpec(specFile(text.replace('INDEX', site.index)));
    await inSession({ ...site.sync(), specs, code: 'another' }, deleteGoneDocuments);
    return Object.keys(await storedDocuments(site.search, site.index)).join();
  }
  expect(await sweepUnder(spec.replace('state: open', 'customer: 2'))).toBe('1,2,3,4,5,6,7,8');
  expect(await sweepUnder(spec.replace('value: name', 'value: mistyped'))).toBe('1,2,3,4,5,6,7');
  await site.start();
  await site.expectCurrent();
  expect(site.rebuilds).toEqual(['the first load']);
  await site.stop();
});
