import { SHOP, SPEC } from './shop';
import { siteWith } from './site';
import { session, untilRefused } from '../../connectors/postgres/support';

test('a migration of two tables succeeds beside a sync, and no document goes missing meanwhile', async () => {
  const site = await siteWith(SHOP, SPEC);
  await site.start();
  const migration = await session(site.settings.source);
  try {
    await migration.query(`SET lock_timeout = '2s'; BEGIN; CLUSTER purchase USING purchase_pkey`);
    await site.query('UPDATE line SET quantity = 9');
    await untilRefused(site);
    // These rewrite the tables as a change of type does, but lead to no rebuild that could hide a loss.
    await migration.query('CLUSTER line USING line_pkey; COMMIT');
  } finally {
    await migration.end();
  }
  await site.expectCurrent();
  expect(site.rebuilds).toEqual(['the first load']);
  await site.stop();
});
