import { verify } from '../../../sync/verify/verify';
import { centric, flags } from '../../support/cli';
import { startProxy } from '../../support/proxy';
import { call, deleteIndices } from '../../support/search';
import { engines, servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';
import { verifiedSite } from './verified-site';
import { beginRebuild } from '../../../sync/rebuild/begin';
import { inSession } from '../../../sync/session';

const prefix = uniqueName('verified');
const siteOn = (url: string, keys = '') => verifiedSite(url, keys, uniqueName(prefix));
afterAll(async () => {
  for (const { url } of engines) await deleteIndices(url, `${prefix}*`);
});

describe.each(engines)('on $name', ({ url }) => {
  test.each([
    ['mappings: { _source: { excludes: [title] } }', 'the mappings leave fields out of _source'],
    ['mappings: { _source: { enabled: false } }', 'the index stores no _source'],
  ])('with %s, only the ids are compared', async (keys, reason) => {
    const site = await siteOn(url, keys);
    expect(await site.verify()).toEqual({ documents: 2, uncompared: { documents: 2, reason } });
    await site.query('UPDATE item SET id = 3 WHERE id = 2');
    expect(await site.verify()).toEqual({
      documents: 2,
      missing: ['3'],
      extra: ['2'],
      uncompared: { documents: 1, reason },
    });
  });
});

test.each(['default_pipeline', 'final_pipeline'])('the command passes beside a %s, and names it', async (setting) => {
  const [search, pipeline] = [servers.opensearchUrl, uniqueName('ingest')];
  // These engines have no processors, so the row is changed instead.
  await call(search, `_ingest/pipeline/${pipeline}`, { processors: [] }, 'PUT');
  const site = await siteOn(search, `settings: { ${setting}: ${pipeline} }`);
  await site.query(`UPDATE item SET title = 'other'`);
  const { code, stdout } = await centric(['verify', site.path, ...flags(site.settings)]);
  expect(stdout).toContain('has the same ids as the source');
  expect(stdout).toContain(`2 documents cannot be compared, because the ingest pipeline ${pipeline}`);
  expect(code).toBe(0);
});

test('an index that alters nothing has its contents compared', async () => {
  const site = await siteOn(servers.opensearchUrl, 'settings: { default_pipeline: _none }');
  await site.query(`UPDATE item SET title = 'other' WHERE id = 1`);
  expect(await site.verify()).toEqual({ documents: 2, differing: ['1'] });
});

test('with --source-connections 1, one session reads all the rows', async () => {
  const site = await siteOn(servers.opensearchUrl);
  // A session that exports its snapshot for others is the mark of a read in ranges, which this user may not make.
  const username = uniqueName('reader');
  await site.query(`CREATE ROLE ${username} LOGIN PASSWORD 'p'; GRANT SELECT ON item TO ${username};
    INSERT INTO item SELECT generate_series(3, 3000), 'more'; ANALYZE item;
    REVOKE EXECUTE ON FUNCTION pg_export_snapshot FROM PUBLIC`);
  const source = Object.assign(new URL(site.settings.source), { username, password: 'p' }).href;
  try {
    await expect(site.verify({ source, partitionMegabytes: 0.01 })).rejects.toThrow('pg_export_snapshot');
    expect(await site.verify({ source, partitionMegabytes: 0.01, sourceConnections: 1 })).toMatchObject({
      documents: 3000,
    });
  } finally {
    await site.query(`DROP OWNED BY ${username}; DROP ROLE ${username}`);
  }
});

test('a document that a sync is about to write to an altering index is not missing', async () => {
  const search = servers.opensearchUrl;
  let [held, letThrough] = [undefined, () => undefined];
  const through = await startProxy(search, async ({ path }) => void (path.includes('_bulk') && (await held)));
  const site = await siteWith(
    `CREATE TABLE item (id int PRIMARY KEY, title text); INSERT INTO item VALUES (1, 'one')`,
    'index: INDEX\ntable: item\nmappings: { _source: { excludes: [title] } }',
    { through },
  );
  await site.start();
  held = new Promise((resolve) => (letThrough = resolve));
  await site.query(`INSERT INTO item VALUES (2, 'two'); UPDATE item SET title = 'first' WHERE id = 1`);
  await site.query('CREATE TABLE later ()');
  const afterScan = await startProxy(search, ({ path }) => void (path.includes('_search/scroll') && letThrough()));
  const sync = site.sync();
  const verdict = await verify(sync.specs[0], { ...sync, settings: { ...sync.settings, search: afterScan } });
  expect(verdict).toMatchObject({
    missing: [],
    differing: [],
    uncompared: { documents: 1 },
    sync: { isRunning: true },
  });
});

test('an index that its sync has let go of for a rebuild names that sync, until the sync is ended', async () => {
  const site = await siteWith(SHOP, SPEC);
  const rebuiltBy = async () => (await verify(site.sync().specs[0], site.sync())).rebuiltBy;
  await site.start();
  await site.stop();
  await inSession(site.sync(), async (session) => beginRebuild(session, await site.check()));
  expect(await rebuiltBy()).toBe(site.index);
  await site.end();
  expect(await rebuiltBy()).toBeUndefined();
});
