import { session, untilRefused } from '../connectors/postgres/support';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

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

test('a column of the identity is retyped as the docs say, and the sync gives the table a new identity', async () => {
  const site = await siteWith(`${SHOP} ALTER TABLE line ALTER purchase SET NOT NULL`, SPEC);
  await site.start();
  const { rows } = await site.query('SELECT indexrelid::regclass AS name FROM pg_index WHERE indisreplident');
  await site.rebuiltBy(`BEGIN; DROP INDEX ${rows[0].name} CASCADE; ALTER TABLE line ALTER id TYPE bigint; COMMIT;
    DELETE FROM line WHERE id = 1`);
  await site.change('UPDATE line SET purchase = 3');
  await site.stop();
});

test('a table that loses its identity takes writes again, though the spec no longer fits', async () => {
  const site = await siteWith(SHOP, SPEC);
  await site.start();
  await site.query('ALTER TABLE customer DROP CONSTRAINT customer_pkey CASCADE');
  expect((await site.failure()).message).toContain('no foreign key');
  await site.query(`UPDATE customer SET name = 'Cy'`);
  await site.query(
    `ALTER TABLE customer ADD PRIMARY KEY (id); ALTER TABLE purchase ADD FOREIGN KEY (customer) REFERENCES customer`,
  );
  await site.start();
  await site.expectCurrent();
  await site.stop();
});
