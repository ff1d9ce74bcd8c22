import { awaitReplicas } from '../../../../connectors/elasticsearch/release/replicas';
import { searchClient } from '../../../../connectors/elasticsearch/client/client';
import { propertiesOf, STYLES } from '../../../../releases/mappings/derive-mappings';
import { centric, flags } from '../../../support/cli';
import { bulkActions, startProxy } from '../../../support/proxy';
import { call } from '../../../support/search';
import { engines, servers } from '../../../support/servers';
import { ownQueue } from '../../../support/temporal';
import { linesOf, specFile } from '../../../unit/specs/support';
import { newSite } from '../../releases/site';
import { refusal, reply, serverless } from './stand-ins';
import { settingsOf, withSettings } from './with-settings';

const templates = [];
afterAll(() => Promise.all(templates.map(([url, path]) => call(url, path, undefined, 'DELETE'))));

async function putTemplate(url, { type }, settings, kind = '_index_template') {
  templates.push([url, `${kind}/${type}`]);
  const body = { index_patterns: [`${type}_*`], ...(kind === '_template' ? { settings } : { template: { settings } }) };
  expect(await call(url, `${kind}/${type}`, body, 'PUT')).toEqual({ acknowledged: true });
}

describe.each(engines)('on $name', ({ url }) => {
  const copies = async ({ type }) => {
    const { number_of_replicas, auto_expand_replicas, refresh_interval } = await settingsOf(url, type);
    return [number_of_replicas, auto_expand_replicas, refresh_interval];
  };

  test.each(['_index_template', '_template'])(
    'the replicas and refreshes of a %s hold, in a clone too, unless the pipeline has its own',
    async (kind) => {
      const site = newSite(url);
      await putTemplate(url, site, { number_of_replicas: 1, refresh_interval: '7s' }, kind);
      for (const name of ['r1', 'r2']) {
        await site.release(name, { a: {} });
        expect(await copies(site)).toEqual(['1', 'false', '7s']);
      }
      await site.release('r3', { a: {} }, { pipeline: withSettings({ number_of_replicas: 3 }) });
      expect(await copies(site)).toEqual(['3', 'false', '7s']);
    },
  );

  test('places and vectors are stored as they were built, whichever types the engine has for them', async () => {
    const site = newSite(url);
    const fields = ['vector', 'geo_point', 'geo_shape'].map((type) => ({ name: type, type, dimensions: 2 }));
    const point = { type: 'Point', coordinates: [1, 2] };
    const documents = { a: { vector: [0.123456789012, 1], geo_point: point, geo_shape: point }, b: { vector: null } };
    await site.release('r1', documents, { mappings: { properties: propertiesOf(fields, STYLES.centric) } });
    expect(await site.live()).toEqual(documents);
  });

  test('where nobody names a number, an index has a replica as soon as there is a node for it', async () => {
    const site = newSite(url);
    await putTemplate(url, site, { max_result_window: 20_000 });
    await site.release('r1', { a: {} });
    expect(await copies(site)).toEqual(['0', '0-1', undefined]);
  });

  test('a document may have as many objects as the limit on nested ones allows', async () => {
    const site = newSite(url);
    const pipeline = withSettings({ 'index.mapping.nested_objects.limit': 60_000 });
    await site.release('r1', { a: { parts: Array(50_001).fill({ n: 1 }) } }, { pipeline });
    expect((await site.live()).a.parts).toHaveLength(50_001);
  });
});

const { url } = engines[1];

test('a template holds though this user may not read it', async () => {
  const [site, plain] = [newSite(url), newSite(url)];
  await putTemplate(url, site, { number_of_replicas: 2, refresh_interval: '7s' });
  const search = await startProxy(url, ({ path }) =>
    /^\/($|_cluster|_(index_)?template)/.test(path) ? refusal(403, 'security_exception') : undefined,
  );
  for (const name of ['r1', 'r2']) {
    await site.release(name, { a: {} }, { search });
    expect(await settingsOf(url, site.type)).toMatchObject({ number_of_replicas: '2', refresh_interval: '7s' });
  }
  await plain.release('r1', { a: {} }, { search });
  expect(await settingsOf(url, plain.type)).toMatchObject({ auto_expand_replicas: '0-1' });
});

describe('replicas', () => {
  test('the alias moves once those that can be placed are there', async () => {
    const [site, seen] = [newSite(url), []];
    const states = ['throttled', 'copying', 'no'];
    const search = await startProxy(url, ({ path, body }) => {
      if (path === '/_aliases' && body.includes(`"alias":"${site.type}"`)) seen.push('alias');
      if (path.startsWith('/_cluster/allocation/explain')) return reply({ can_allocate: seen.at(-1) });
      const [, index] = /^\/_cluster\/health\/([^?]+)/.exec(path) ?? [];
      if (!index) return undefined;
      seen.push(states.shift());
      const indices = { [index]: { shards: { 0: { active_shards: 1, unassigned_shards: 1 } } } };
      return reply({ number_of_data_nodes: 3, initializing_shards: Number(seen.at(-1) === 'copying'), indices });
    });
    await site.release('r1', { a: {} }, { search });
    expect([...new Set(seen)]).toEqual(['throttled', 'copying', 'no', 'alias']);
  });

  test('the wait has a limit, and then warns', async () => {
    const client = await searchClient({ url: await startProxy(url, () => reply({ initializing_shards: 1 })) }).open();
    const warn = jest.fn();
    await awaitReplicas(client, 'slow', { warn }, 100).finally(() => client.close());
    expect(warn.mock.calls).toEqual([[expect.stringContaining('replicas'), 'slow']]);
  });
});

describe('on Elastic Cloud Serverless', () => {
  test.each([true, false])(
    'every release loads in full, without what it decides itself (tells its version: %s)',
    async (tellsVersion) => {
      const [site, sent] = [newSite(url), []];
      const watched = await startProxy(url, ({ body }) => void sent.push(...bulkActions(body)));
      const settings = {
        search: await serverless(watched, { tellsVersion }),
        pipeline: withSettings({
          number_of_shards: 2,
          number_of_replicas: 1,
          'mapping.nested_objects.limit': 1e6,
          'mapping.total_fields.limit': 1234,
        }),
      };
      await site.release('r1', { a: { n: 1 }, b: { n: 1 } }, settings);
      await site.release('r2', { a: { n: 1 }, b: { n: 2 } }, settings);
      expect(await site.live()).toEqual({ a: { n: 1 }, b: { n: 2 } });
      expect(sent).toEqual(['index a', 'index b', 'index a', 'index b']);
      const applied = await settingsOf(url, site.type);
      expect(applied).toMatchObject({ blocks: { write: 'true' }, mapping: { total_fields: { limit: '1234' } } });
      expect(applied.refresh_interval).toBeUndefined();
    },
  );

  test('a setting that matters to searches is not left out in silence', async () => {
    const settings = { search: await serverless(url), pipeline: withSettings({ max_result_window: 50_000 }) };
    await expect(newSite(url).release('r1', { a: {} }, settings)).rejects.toMatchObject({
      kind: 'terminal',
      detail: expect.stringContaining('[index.max_result_window] are not available'),
    });
  });
});

describe('an engine that is too old', () => {
  const saying = (version) => startProxy(url, ({ path }) => (path === '/' ? reply({ version }) : undefined));

  test('is refused before any processor has started, with and without Temporal', async () => {
    const search = await saying({ number: '7.9.3' });
    const refused = /Elasticsearch 7\.9\.3, which is too old.*7\.10 or newer/s;
    // Reading the spec's table would fail in other words.
    const [spec, source] = [specFile('table: absent'), servers.postgresUrl];
    await expect(linesOf(spec, { source, search })).rejects.toThrow(refused);
    const settings = { source, search, ...ownQueue() };
    expect(await centric(['run', spec, ...flags(settings)])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(refused),
    });
  });

  test.each([{ number: '7.10.0' }, { number: '1.0.0', distribution: 'opensearch' }])('is not %j', async (version) => {
    const site = newSite(url);
    await site.release('r1', { a: {} }, { search: await saying(version) });
    expect(await site.live()).toEqual({ a: {} });
  });
});
