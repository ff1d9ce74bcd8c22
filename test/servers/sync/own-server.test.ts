import { inSession } from '../../../sync/session';
import { centric, until } from '../../support/cli';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';
// After the site, whose clean-up still needs the servers.
import { connect, ownServer } from './database';

test('a commit that waits for an absent standby is in the log, and is built only once it can be read', async () => {
  const database = await ownServer({
    wal_level: 'logical',
    synchronous_standby_names: 'absent',
    synchronous_commit: 'local',
  });
  const site = await siteWith(SHOP, SPEC, { database });
  await site.start();
  const writer = await connect(database.url);
  const { rows } = await writer.query('SELECT pg_backend_pid() AS pid');
  await writer.query('SET synchronous_commit = on');
  const committing = writer.query(`UPDATE customer SET name = 'Held' WHERE id = 1`);

  // The lag shows that the sync has the commit.
  await site.until(() => site.figures.lagSeconds > 1);
  expect((await site.query('SELECT name FROM customer WHERE id = 1')).rows).toEqual([{ name: 'Ada' }]);
  await site.query('SELECT pg_cancel_backend($1)', [rows[0].pid]);
  await committing.finally(() => writer.end());
  await site.expectCurrent();
  expect(await site.text(1)).toContain('Held');
  await site.stop();
});

test('a server that keeps no logical log is refused, and doctor says what to set where', async () => {
  const database = await ownServer({
    max_replication_slots: '0',
    synchronous_standby_names: '*',
    synchronous_commit: 'local',
  });
  const site = await siteWith(SHOP, SPEC, { database });
  const { kind, message } = await site.check({ setup: true }).catch((error) => error);
  expect(kind).toBe('usage');
  const { stdout } = await centric(['doctor', '--source', database.url]);
  for (const text of [
    'wal_level is replica',
    'rds.logical_replication',
    'cloudsql.logical_decoding',
    'Supabase',
    'Neon',
    'No replication slot is free',
    'synchronous_standby_names',
  ])
    expect([message, stdout]).toEqual([expect.stringContaining(text), expect.stringContaining(text)]);
});

test('a slot is warned of before it passes the limit of the server, and a lost one leads to a rebuild', async () => {
  const database = await ownServer({ wal_level: 'logical', max_slot_wal_keep_size: '64MB' });
  const site = await siteWith(SHOP, SPEC, { database });
  await site.start();
  await site.stop();
  const grow = () => site.query(`UPDATE customer SET name = name || '!'; SELECT pg_switch_wal(); CHECKPOINT`);
  const backlog = () => inSession(site.sync(), ({ changeLog }) => changeLog.backlog(Infinity));
  const warned = await until(() =>
    grow()
      .then(backlog)
      .then((found) => found.warning && found),
  );
  expect(warned).toMatchObject({
    isLost: false,
    warning: expect.stringMatching(/max_slot_wal_keep_size ends it.*centric unsync/),
  });
  expect((await centric(['doctor', '--source', database.url])).stdout).toMatch(/slot centric_.* is not being read/);
  await until(() =>
    grow()
      .then(backlog)
      .then(({ isLost }) => isLost),
  );
  expect((await backlog()).lostBecause).toContain('max_slot_wal_keep_size (64MB)');
  await site.start();
  await site.expectCurrent();
  expect(site.rebuilds).toEqual(['the first load', expect.stringContaining('the slot was lost')]);
  await site.stop();
});
