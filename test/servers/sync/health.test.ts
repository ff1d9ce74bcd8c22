import { until } from '../../support/cli';
import { call } from '../../support/search';
import { monitor, office, said } from './office';
import { SHOP, SPEC } from './shop';
// After the site, whose clean-up still needs the servers.
import { connect, ownServer } from './database';

describe('under a worker, the health check and the lag tell that a sync stands still', () => {
  let database, site, watch, worker, client;
  beforeAll(async () => {
    database = await ownServer({ wal_level: 'logical', max_prepared_transactions: '1' });
    site = await office(SHOP, SPEC, { database });
    watch = await monitor();
    worker = site.begin('worker', { metrics: watch.address });
    client = site.begin('sync', { setup: true, maxLagSeconds: 2, heartbeatSeconds: 5 }, '--no-worker');
    await watch.untilHealth(200, 'following');
  });
  afterAll(async () => {
    await site.spec('unsync');
    await client.done;
  });

  async function expectLagToGrow() {
    const lag = await watch.metric('lag_seconds');
    await until(async () => (await watch.metric('lag_seconds')) > lag + 1);
    expect([await watch.metric('healthy'), (await watch.ask('live')).status]).toEqual([0, 200]);
  }

  test('behind a prepared transaction of another database, which it names', async () => {
    await database.query('CREATE DATABASE other');
    const other = await connect(database.url.replace(/postgres$/, 'other'));
    await other.query(`BEGIN; CREATE TABLE t (); PREPARE TRANSACTION 'forgotten'`);
    await site.query('TRUNCATE line');
    await watch.untilHealth(503, 'forgotten');
    await expectLagToGrow();
    await until(async () => (await site.steer('status', site.index)).stdout.match(/unhealthy, lag.*forgotten/));
    await other.query(`ROLLBACK PREPARED 'forgotten'`);
    await watch.untilHealth(200, 'following');
    await site.expectCurrent();
  });

  test('behind a block on writes, which it leaves in place', async () => {
    const block = (isOn) => call(site.search, `${site.index}/_settings`, { 'index.blocks.write': isOn }, 'PUT');
    await block(true);
    await site.query(`UPDATE customer SET name = 'Blocked'`);
    await watch.untilHealth(503, 'index.blocks.write');
    await until(() => worker.seen.stderr.match(/index\.blocks\.write/g)?.length > 2);
    await expectLagToGrow();
    expect(await site.text(1)).toContain('Ada');
    await block(false);
    await watch.untilHealth(200, 'following');
    await site.expectCurrent();
  });

  test('while its rebuild fails again and again', async () => {
    await site.query(
      'ALTER TABLE line ALTER quantity TYPE numeric; ALTER TABLE customer DROP CONSTRAINT customer_pkey CASCADE',
    );
    await watch.untilHealth(503, 'failing');
    await expectLagToGrow();
    await site.query(
      'ALTER TABLE customer ADD PRIMARY KEY (id); ALTER TABLE purchase ADD FOREIGN KEY (customer) REFERENCES customer',
    );
    await site.steer('resume', site.index);
    await watch.untilHealth(200, 'following');
    await site.expectCurrent();
  });

  test('but a pause is healthy, and has a lag too', async () => {
    await site.steer('pause', site.index);
    await watch.untilHealth(200, 'paused');
    await until(async () => (await watch.metric('lag_seconds')) > 3);
    await site.steer('resume', site.index);
    await until(async () => (await watch.metric('lag_seconds')) === 0);
  });

  test('and without any worker, the status says so', async () => {
    worker.child.kill('SIGKILL');
    await said(client, /waiting for a worker \(unhealthy, lag/);
    expect((await site.steer('status', site.index)).stdout).toMatch(/waiting for a worker \(unhealthy, lag [\d.]+ s/);
  });
});

test('a sync that loses its slot in each rebuild names the setting, and backs off', async () => {
  const database = await ownServer({ wal_level: 'logical' });
  const files = { 'step.ts': 'export default (purchase) => new Promise((done) => setTimeout(done, 700, purchase));' };
  const site = await office(SHOP, `${SPEC}\nstep: ./step.ts`, { database, files });
  const watch = await monitor();
  const sync = site.begin('sync', { setup: true, metrics: watch.address });
  await watch.untilHealth(200, 'following');

  // A slot that has been idle for too long is given up at the next checkpoint.
  await database.query(`ALTER SYSTEM SET idle_replication_slot_timeout = '1s'`);
  await database.query('SELECT pg_reload_conf()');
  let isCheckpointing = true;
  const checkpoints = until(() => database.query('CHECKPOINT').then(() => !isCheckpointing), 200);
  await site.query('TRUNCATE line');
  await watch.untilHealth(503, /in vain.*idle_replication_slot_timeout/);
  isCheckpointing = false;
  await checkpoints;

  await watch.untilHealth(200, 'following');
  await site.expectCurrent();
  await site.spec('unsync');
  await sync.done;
});
