import { inSession } from '../../../sync/session';
import { createDatabase } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

const refusalOf = (site, options = {}) =>
  site.check(options).then(
    () => undefined,
    (error) => error,
  );

test.each([
  ['no index', '', 1],
  ['an index of some rows', 'CREATE INDEX ON purchase (customer) WHERE note IS NOT NULL', 1],
  ['an index of all but its nulls', 'CREATE INDEX ON purchase (customer) WHERE customer IS NOT NULL', 0],
])('a join column is warned of unless an index serves it: %s', async (_, statement, count) => {
  const site = await siteWith(SHOP + statement, SPEC);
  await site.check({ setup: true });
  expect(site.warnings.filter((text) => text.includes('no index'))).toEqual(
    Array(count).fill(expect.stringContaining('CREATE INDEX CONCURRENTLY ON public.purchase ("customer");')),
  );
});

test('a user who may not replicate, or does not own the tables, is told what to ask for', async () => {
  const database = await createDatabase();
  const user = uniqueName('u');
  const site = await siteWith(
    `${SHOP} CREATE ROLE ${user} LOGIN PASSWORD 'pw'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${user}`,
    SPEC,
    { database },
  );
  site.settings.source = Object.assign(new URL(database.url), { username: user, password: 'pw' }).href;
  expect(await refusalOf(site)).toMatchObject({
    kind: 'usage',
    message: expect.stringMatching(`ALTER ROLE ${user} REPLICATION.*rds_replication`),
  });
  await site.query(`ALTER ROLE ${user} REPLICATION`);
  // Some managed services lack this function.
  await site.query('REVOKE EXECUTE ON FUNCTION pg_walfile_name FROM public');
  const { message } = await refusalOf(site, { setup: true });
  await site.query(message.split('Have the owner run:')[1]);
  await site.start({ setup: false });
  await site.change('DELETE FROM line WHERE id = 1');
  await site.stop();
});

describe("the application's writes never fail", () => {
  const WRITES = 'UPDATE line SET quantity = quantity + 1; DELETE FROM line WHERE id = 1';

  test.each([
    [
      'a virtual column',
      'ALTER TABLE line ADD twice int GENERATED ALWAYS AS (quantity * 2) VIRTUAL',
      'virtual column twice',
    ],
    ['a publication of some columns', 'CREATE PUBLICATION theirs FOR TABLE line (id, quantity)', 'publication theirs'],
    [
      'a stored column that another publication leaves out',
      'ALTER TABLE line ADD twice int GENERATED ALWAYS AS (quantity * 2) STORED; CREATE PUBLICATION theirs FOR ALL TABLES',
      'publication theirs',
    ],
  ])('a full identity is refused beside %s', async (_, statements, reason) => {
    const site = await siteWith(`${SHOP} ${statements}`, SPEC);
    expect((await refusalOf(site, { setup: true })).message).toContain(reason);
    await site.query(WRITES);
    // The way out that the message names.
    await site.query(
      'DROP PUBLICATION IF EXISTS theirs; ALTER TABLE line ALTER purchase SET NOT NULL; CREATE UNIQUE INDEX both_keys ON line (purchase, id); ALTER TABLE line REPLICA IDENTITY USING INDEX both_keys',
    );
    expect(await refusalOf(site, { setup: true })).toBeUndefined();
    await site.query(WRITES);
  });

  test.each([
    ['a stored generated column', 'ALTER TABLE line ADD twice int GENERATED ALWAYS AS (quantity * 2) STORED'],
    [
      'a deferrable key, which is no identity',
      'ALTER TABLE line DROP CONSTRAINT line_pkey, ADD PRIMARY KEY (id, purchase) DEFERRABLE',
    ],
    ['a table that inherits', 'CREATE TABLE old_line () INHERITS (line); INSERT INTO old_line VALUES (7, 3, 7)'],
  ])('with %s', async (_, statements) => {
    const site = await siteWith(`${SHOP} ${statements}`, SPEC);
    await site.start();
    await site.change(WRITES);
    await site.stop();
  });
});

test('a second sync of the same name does not take the slot from the first', async () => {
  const site = await siteWith(SHOP, SPEC);
  await site.start();
  await expect(inSession(site.sync(), ({ changeLog }) => changeLog.restart('another reader'))).rejects.toThrow(
    'give each sync its own --name',
  );
  await site.change('DELETE FROM line');
  await site.stop();
});
