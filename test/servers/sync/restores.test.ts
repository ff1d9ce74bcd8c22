import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createTemporaryRoot } from '../../../dev/servers/folders';
import { startPostgres } from '../../../dev/servers/postgres';
import { startSearch } from '../../../dev/servers/search';
import { query, restartable } from '../../faults/rig';
import { restoreIndex, snapshotIndex } from '../../support/search-snapshots';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

let folder: string;
const closers = [];
beforeAll(async () => {
  folder = mkdtempSync(join(await createTemporaryRoot(), 'centric-restores-'));
  // As root, the servers run as another user.
  chmodSync(folder, 0o777);
});
afterAll(async () => {
  for (const close of closers) await close();
  rmSync(folder, { recursive: true, force: true });
});

const changes = (n: number) => `
  UPDATE customer SET name = name || '${n}'; INSERT INTO purchase VALUES (${10 + n}, 1);
  DELETE FROM purchase WHERE id = (SELECT min(id) FROM purchase)`;

describe.each(['opensearch', 'elasticsearch'])('an index that is restored from a snapshot of %s', (engine) => {
  let site, snapshots;
  beforeAll(async () => {
    snapshots = join(folder, engine);
    const server = await startSearch({ engine, heapMegabytes: 512, settings: [`path.repo=${folder}`] });
    closers.push(server.stop);
    site = await siteWith(SHOP, SPEC, { search: server.url });
    await site.start();
  });
  afterAll(() => site.stop());

  test.each([
    ['over itself', 1, false],
    ['after it was deleted', 2, true],
  ])('%s is mended without a reload', async (_, n, deleteFirst) => {
    await site.caughtUp();
    const snapshot = await snapshotIndex(site.search, snapshots, site.index);
    await site.change(changes(n));
    await site.stop();
    await restoreIndex(snapshot, { deleteFirst });
    expect(await site.text(n)).toBeDefined();
    await site.start();
    await site.expectCurrent();
    expect([await site.text(n), site.rebuilds]).toEqual([undefined, ['the first load']]);
  });
});

test('a database that is restored from a disk snapshot is compared, though its log has passed the checkpoint', async () => {
  const [dataFolder, copy] = [join(folder, 'postgres'), join(folder, 'copy')];
  const server = await restartable(startPostgres, { dataFolder, settings: { wal_level: 'logical', fsync: 'off' } });
  closers.push(server.close);
  const database = { url: server.url, query: (text) => query(server.url, text), close: () => undefined };
  const site = await siteWith(SHOP, SPEC, { database });
  async function whileDown(work: () => void) {
    await site.stop();
    await server.stop();
    work();
    await server.start();
  }
  await site.start();
  await whileDown(() => execFileSync('cp', ['-a', dataFolder, copy]));
  await site.start();
  await site.query('INSERT INTO unrelated SELECT generate_series(1, 5000)');
  await site.change(changes(1));

  await whileDown(() => {
    rmSync(dataFolder, { recursive: true });
    execFileSync('mv', [copy, dataFolder]);
  });
  await site.query('INSERT INTO line VALUES (9, 3, 9)');
  await site.query('INSERT INTO unrelated SELECT generate_series(1, 100000)');
  await site.start();
  await site.expectCurrent();
  expect(await Promise.all([1, 3, 11].map(site.text))).toEqual([
    expect.stringContaining('"Ada"'),
    expect.stringContaining('[9]'),
    undefined,
  ]);
  await site.change(changes(2));
  await site.stop();
});
