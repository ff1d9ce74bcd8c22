import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { call } from '../../support/search';
import { servers } from '../../support/servers';
import { tempFolder } from '../../support/workspace';
import { newSite } from './site';

const url = servers.opensearchUrl;
const states = (site, builds) => builds.map(({ release, state }) => `${release.replace(site.type, '')} ${state}`);

test('stage, diff, publish and roll back, with a record that needs nothing of this machine', async () => {
  const site = newSite(url);
  const [first, second] = [
    { a: { n: 1 }, b: { n: 1 }, c: { n: 1 } },
    { a: { n: 1 }, b: { n: 2 }, d: { n: 1 } },
  ];
  await site.release('r1', first);
  expect(await site.release('r2', second, { publish: false })).toMatchObject([{ state: 'staged' }]);
  expect(await site.live()).toEqual(first);
  expect(await site.command('diff', ['r1', 'r2'])).toMatchObject([
    { added: { count: 1, ids: ['d'] }, changed: { count: 1, ids: ['b'] }, removed: { count: 1, ids: ['c'] } },
  ]);

  const elsewhere = { home: tempFolder() };
  await site.command('publish', ['r2'], elsewhere);
  expect(await site.live()).toEqual(second);
  await site.command('rollback', ['r1'], elsewhere);
  expect(await site.live()).toEqual(first);
  expect(states(site, await site.command('releases', [], elsewhere))).toEqual(['r1 live', 'r2 replaced']);
  expect(await site.command('publish', ['r9'])).toEqual({
    code: 1,
    stderr: expect.stringContaining('holds no release'),
  });
});

test('--keep prunes old indices and manifests, and spares what is live, staged or not ours', async () => {
  const site = newSite(url);
  await call(url, `${site.type}_theirs`, {}, 'PUT');
  for (const n of [1, 2, 3]) await site.release(`r${n}`, { a: { n } });
  await site.release('r4', { a: { n: 4 } }, { keep: 1 });
  await site.release('r5', { a: { n: 5 } }, { publish: false, keep: 0 });
  expect(await site.indices()).toEqual(['r3', 'r4', 'r5', 'theirs']);
  const manifests = readdirSync(join(site.home, 'store/manifests'), { recursive: true }).filter((path) =>
    String(path).endsWith('manifest.json'),
  );
  expect(manifests).toHaveLength(3);
  expect(await site.command('rollback', ['r1'])).toEqual({
    code: 1,
    stderr: expect.stringContaining('is no longer kept'),
  });
});
