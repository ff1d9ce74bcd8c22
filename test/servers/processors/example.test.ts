import { join } from 'node:path';
import { centric, flags } from '../../support/cli';
import { servers } from '../../support/servers';
import { ownQueue } from '../../support/temporal';
import { ROOT } from '../../support/workspace';

test('the example indexes its sales, with mappings from the types of its columns', async () => {
  const folder = join(ROOT, 'examples/pipeline');
  const settings = { ...ownQueue(), input: join(folder, 'sales.csv'), search: servers.opensearchUrl };
  const index = `${servers.opensearchUrl}/customer_${settings.release}`;
  try {
    expect(await centric(['run', join(folder, 'pipeline.ts'), ...flags(settings)])).toMatchObject({ code: 0 });
    const query = { nested: { path: 'sales', query: { range: { 'sales.amount': { gt: 4, lt: 5 } } } } };
    const request = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
    };
    const { hits } = await (await fetch(`${index}/_search`, request)).json();
    expect(hits.hits).toMatchObject([{ _id: 'ada', _source: { spent: 39.75 } }]);
  } finally {
    await fetch(index, { method: 'DELETE' });
  }
});
