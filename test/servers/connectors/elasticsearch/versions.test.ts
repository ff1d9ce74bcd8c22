import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { checkSearch } from '../../../../connectors/elasticsearch/check';
import { createContext } from '../../../../index';
import { startProxy } from '../../../support/proxy';
import { call } from '../../../support/search';
import { startSearchVersion } from '../../../support/search-versions';
import { tempFolder } from '../../../support/workspace';
import { newSite } from '../../releases/site';
import { verifiedSite } from '../../sync/verified-site';
import { serverless } from './stand-ins';
import { settingsOf, withSettings } from './with-settings';

const WITH_DOWNLOAD = 900_000;
const SINK_TESTS =
  'test/servers/(releases/(bulk|publish|incremental)|connectors/elasticsearch/(settings|names|user-aliases)).test.ts';

async function findingsOn(url) {
  const [context, findings] = [createContext({ home: tempFolder() }), []];
  for await (const finding of checkSearch({ url }, context)) findings.push(finding);
  await context.close();
  return JSON.stringify(findings);
}

describe.each([
  ['opensearch', '2.11.1'],
  ['opensearch', '2.19.6'],
  ['elasticsearch', '7.17.28'],
  ['elasticsearch', '9.5.0'],
])('%s %s', (engine, version) => {
  let server;
  beforeAll(async () => {
    server = await startSearchVersion(engine, version, { settings: ['node.attr.zone=a'] });
  }, WITH_DOWNLOAD);
  afterAll(() => server?.stop());

  const ownSite = () => newSite(server.url, { cleanUp: false });
  const startAfresh = () => call(server.url, 'centric-releases', undefined, 'DELETE');

  if (engine === 'opensearch') {
    const balance = async (zones) => {
      const awareness = zones
        ? { attributes: 'zone', 'force.zone.values': zones, balance: true }
        : { attributes: null, 'force.zone.values': null, balance: null };
      expect(
        await call(
          server.url,
          '_cluster/settings',
          { persistent: { 'cluster.routing.allocation.awareness': awareness } },
          'PUT',
        ),
      ).toMatchObject({ acknowledged: true });
    };
    afterEach(() => balance(undefined));

    test.each([
      ['a,b,c', '2'],
      ['a,b', '1'],
    ])('balanced over the zones %s, an index has %s replicas', async (zones, replicas) => {
      const site = ownSite();
      await startAfresh();
      await balance(zones);
      for (const [n, pipeline] of [undefined, undefined, withSettings({ number_of_replicas: 0 })].entries()) {
        await site.release(`r${n}`, { a: { n } }, { pipeline });
        expect(await site.live()).toEqual({ a: { n } });
        expect((await settingsOf(server.url, site.type)).number_of_replicas).toBe(replicas);
      }
      expect(await findingsOn(server.url)).toContain('may create, write, alias and delete');
    });
  }

  if (version === '2.11.1') {
    const tokens = async () =>
      (await call(server.url, '_cat/indices/centric-releases-token-*?format=json&expand_wildcards=all')).length;

    test.each(['a first commit', 'a later one'])(
      'without must_exist, %s that is overtaken changes nothing',
      async (which) => {
        const site = ownSite();
        if (which === 'a first commit') {
          await startAfresh();
          await call(server.url, 'centric-releases-token-*?expand_wildcards=all', undefined, 'DELETE');
        }
        const [other, refusals] = [ownSite(), []];
        let overtaken = false;
        const search = await startProxy(server.url, async ({ path, body, pass }) => {
          if (path !== '/_aliases' || body.includes('must_exist') || overtaken) return undefined;
          overtaken = true;
          await other.release('r1', { b: {} });
          const answer = await pass();
          refusals.push(answer.status >= 400);
          return answer;
        });
        await site.release('r1', { a: {} }, { search });
        expect([refusals, await site.live(), await other.live(), await tokens()]).toEqual([
          [true],
          { a: {} },
          { b: {} },
          1,
        ]);
      },
    );

    test('the token of a commit that crashed is cleared away', async () => {
      const site = ownSite();
      const search = await startProxy(server.url, ({ path, body }) =>
        path === '/_aliases' && !body.includes('must_exist') ? 'drop' : undefined,
      );
      await expect(site.release('r1', { a: {} }, { search })).rejects.toThrow('cannot be reached');
      expect(await tokens()).toBe(2);
      await site.release('r2', { a: {} });
      expect(await tokens()).toBe(1);
    });
  }

  if (version === '9.5.0') {
    test("verify compares a vector of the spec's own mappings, and says so if the settings leave it out", async () => {
      const spec = 'mappings: { properties: { numbers: { type: dense_vector, dims: 2 } } }';
      expect(await (await verifiedSite(server.url, spec)).verify()).toEqual({ documents: 2 });
      const excluding = await verifiedSite(server.url, `${spec}\nsettings: { mapping.exclude_source_vectors: true }`);
      expect(await excluding.verify()).toEqual({
        documents: 2,
        uncompared: { documents: 2, reason: expect.stringContaining('takes the vector numbers out') },
      });
    });

    test('behind the stand-in for Serverless, the record of releases is made and the doctor is content', async () => {
      const [site, search] = [ownSite(), await serverless(server.url)];
      await site.release('r1', { a: {} }, { search, pipeline: withSettings({ 'mapping.nested_objects.limit': 1e6 }) });
      expect(await site.live()).toEqual({ a: {} });
      expect(await findingsOn(search)).toMatch(/serverless.*may create, write, alias and delete/);
    });
  }

  test(
    "the sink's tests pass",
    async () => {
      const env = { ...process.env, [`TEST_${engine.toUpperCase()}_URL`]: server.url };
      const args = [require.resolve('jest/bin/jest'), '-i', '--json', '-t', `^on ${engine} `, SINK_TESTS];
      const { stdout } = await promisify(execFile)(process.execPath, args, { env, maxBuffer: 2 ** 26 });
      expect(JSON.parse(stdout).numPassedTests).toBeGreaterThan(25);
    },
    WITH_DOWNLOAD,
  );
});
