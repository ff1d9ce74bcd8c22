import { flatSettings } from '../../../releases/mappings/mappings';
import { startProxy } from '../../support/proxy';
import { call } from '../../support/search';
import { servers } from '../../support/servers';
import { refusal, serverless } from '../connectors/elasticsearch/stand-ins';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

test('a sync takes the least refresh interval that the engine allows, and says so', async () => {
  const through = await startProxy(servers.opensearchUrl, ({ method, path, body }) => {
    if (method !== 'PUT' || !path.includes('/_settings')) return undefined;
    if (flatSettings(JSON.parse(body.toString()))['index.refresh_interval'] !== '1s') return undefined;
    const reason =
      'invalid index.refresh_interval [1s]: cannot be smaller than cluster.minimum.index.refresh_interval [10s]';
    return refusal(400, 'illegal_argument_exception', reason);
  });
  const site = await siteWith(SHOP, SPEC, { through });
  await site.start();
  await site.change('DELETE FROM line');
  const [{ settings }] = Object.values(await call(site.search, `${site.index}/_settings`));
  expect(settings.index.refresh_interval).toBe('10s');
  expect(site.warnings).toContainEqual(expect.stringContaining('up to 10s'));
  await site.stop();
});

test('a sync does without the settings that a serverless engine lacks', async () => {
  const search = servers.elasticsearchUrl;
  const site = await siteWith(SHOP, SPEC, { search, through: await serverless(search) });
  await site.start();
  await site.change('DELETE FROM purchase WHERE id = 1');
  await site.stop();
  await site.start();
  await site.change(`UPDATE customer SET name = 'Later'`);
  expect(site.rebuilds).toEqual(['the first load']);
  await site.stop();
});
