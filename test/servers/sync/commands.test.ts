import { appendFileSync } from 'node:fs';
import { findFreePort } from '../../../dev/servers/loopback';
import { centric, flags, startCentric, until } from '../../support/cli';
import { indicesOf } from '../../support/search';
import { servers } from '../../support/servers';
import { historiesOf, temporal, textOf, uniqueName } from '../../support/temporal';
import { office, PUBLICATIONS, said, SLOTS } from './office';

const { temporalAddress } = servers;

describe('a sync, from its set-up to its end', () => {
  let site: Awaited<ReturnType<typeof office>>;
  let sync: ReturnType<typeof startCentric>;
  let metrics: string;
  beforeAll(async () => {
    site = await office();
    metrics = `127.0.0.1:${await findFreePort()}`;
  });
  async function restart(whileStopped) {
    sync.child.kill('SIGINT');
    expect(await sync.done).toMatchObject({ code: 0, stderr: expect.stringContaining('centric unsync') });
    await whileStopped();
    sync = site.begin('sync', { metrics });
    await said(sync, 'is following');
  }

  test('without --setup it changes nothing, prints the SQL that is missing, and exits 2', async () => {
    const { code, stderr } = await site.spec('sync');
    expect([code, await site.count(SLOTS), await site.count(PUBLICATIONS)]).toEqual([2, 0, 0]);
    const statements = stderr.match(/(ALTER TABLE|CREATE PUBLICATION) .*;$/gm);
    expect(statements).toEqual([
      'ALTER TABLE public.line REPLICA IDENTITY FULL;',
      expect.stringMatching(/^CREATE PUBLICATION/),
    ]);
    await site.query(statements.join(''));
  });

  test('it loads and follows, and shows its figures to status and to Prometheus', async () => {
    sync = site.begin('sync', { metrics });
    await said(sync, 'is following');
    await site.change('DELETE FROM line WHERE id = 1');
    const scrape = async () => (await fetch(`http://${metrics}/metrics`)).text();
    await until(async () => (await scrape()).includes(`centric_sync_documents_written_total{sync="${site.index}"} 1`));
    expect(await scrape()).toMatch(/centric_sync_lag_seconds.*centric_sync_lag_bytes.*centric_sync_rejects/s);
    expect(await scrape()).toContain('temporal_');
    expect(await (await fetch(`http://${metrics}/health`)).json()).toEqual({
      status: 'ok',
      syncs: { [site.index]: 'following' },
    });
    await until(async () =>
      /following: lag .* s and .*B, .* documents a second, 1 written, 0 deleted, 0 rejects/.test(
        (await site.steer('status', site.index)).stdout,
      ),
    );
  });

  test('it obeys pause and resume', async () => {
    expect((await site.steer('pause')).stdout).toContain(`sync-${site.index} pauses`);
    await until(async () => !(await site.count(`${SLOTS} AND active`)));
    await site.query(`UPDATE customer SET name = 'Later'`);
    expect((await site.steer('status', site.index)).stdout).toMatch(/is paused \(lag .*, 0 rejects\)/);
    expect(await site.text(1)).toContain('Ada');
    expect((await site.steer('resume', `${site.index}.yaml`)).code).toBe(0);
    await site.expectCurrent();
  });

  test('a fault that it cannot mend is shown, fails the health check, and is waited out', async () => {
    await site.query('ALTER TABLE customer RENAME name TO title');
    await said(sync, 'has no column "name"');
    await until(async () => (await fetch(`http://${metrics}/health`)).status === 503);
    await site.query(`ALTER TABLE customer RENAME title TO name; UPDATE customer SET name = 'Back'`);
    await site.expectCurrent();
  });

  test('the same command goes on where it was', async () => {
    const before = await indicesOf(site.search, site.index);
    await restart(() => site.query('DELETE FROM purchase WHERE id = 2'));
    await site.expectCurrent();
    expect(await indicesOf(site.search, site.index)).toEqual(before);
  });

  test('a changed spec is built aside, and swapped in', async () => {
    await restart(() => appendFileSync(site.path, '\nwhere: { id: 1 }'));
    expect(sync.seen.stderr).toContain('is building: the spec has changed');
    await site.change('DELETE FROM line');
  });

  test('a run and a rollback leave its index alone, and releases and prune work', async () => {
    const refused = { code: 1, stderr: expect.stringContaining('centric unsync') };
    expect(await site.spec('run', { taskQueue: uniqueName('q'), home: 'other' })).toMatchObject(refused);
    expect(await site.releases('rollback')).toMatchObject(refused);
    expect((await site.releases('releases')).stdout).toMatch(/live, synced/);
    await site.change(`UPDATE customer SET name = 'Still'`);
  });

  test('no password is in its history', async () => {
    expect(textOf(await historiesOf(site.handle.workflowId))).not.toContain(new URL(site.settings.source).password);
  });

  test('unsync drops the slot and the publication, and leaves the index to releases', async () => {
    const before = await site.text(1);
    expect((await site.spec('unsync')).stdout).toContain('has ended');
    expect((await sync.done).code).toBe(0);
    expect([await site.count(SLOTS), await site.count(PUBLICATIONS), await site.text(1)]).toEqual([0, 0, before]);
    expect((await site.releases('rollback')).code).toBe(0);
  });

  test('verify lists what a release lacks and exits 1, and --repair mends it', async () => {
    const { code, stdout } = await site.spec('verify');
    expect([code, stdout]).toEqual([1, expect.stringMatching(/1 extra: 3\n {2}1 differing: 1/)]);
    expect((await site.spec('verify', { repair: true, taskQueue: uniqueName('q'), maxDrop: 100 })).code).toBe(0);
    expect(await site.spec('verify')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('equals the source: 1 document'),
    });
  });
});

test('with --no-worker it runs on workers, passes from a dead one to the next, bounds its history, and obeys cancel', async () => {
  const site = await office();
  const first = site.begin('worker');
  const client = site.begin(
    'sync',
    { setup: true, heartbeatSeconds: 5, source: undefined, search: undefined },
    '--no-worker',
  );
  await said(client, 'is following');
  first.child.kill('SIGKILL');
  const second = site.begin('worker');
  await site.change('DELETE FROM line');

  // Each change of the request is a turn of the workflow.
  const { runId } = await site.handle.describe();
  const [request] = (
    await site.handle.fetchHistory()
  ).events[0].workflowExecutionStartedEventAttributes.input.payloads.map(({ data }) =>
    JSON.parse(Buffer.from(data).toString()),
  );
  let turns = 0;
  await until(async () => {
    await site.handle.signal('update', {
      ...request,
      settings: { ...request.settings, heartbeatSeconds: 1 },
      code: String(++turns),
    });
    return (await site.handle.describe()).runId !== runId;
  }, 100);
  await site.handle.signal('update', request);
  expect((await temporal.workflow.getHandle(site.handle.workflowId, runId).describe()).historyLength).toBeLessThan(
    5000,
  );
  await site.change(`UPDATE customer SET name = 'On'`);

  expect((await site.steer('cancel', site.index)).stdout).toContain('keeps no more log');
  expect([(await client.done).code, await site.count(SLOTS)]).toEqual([0, 0]);
  second.child.kill('SIGKILL');
});

test('a first load that fails ends the command, and leaves no slot', async () => {
  const site = await office();
  appendFileSync(site.path, '\nmappings: { properties: { customer: { type: integer } } }');
  const { code, stderr } = await site.begin('sync', { setup: true }).done;
  expect([code, stderr, await site.count(SLOTS)]).toEqual([1, expect.stringContaining('rejected'), 0]);
});

test('a folder of files is refused, with a pointer to schedule', async () => {
  const site = await office();
  expect(await site.spec('sync', { source: '.' })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('centric schedule'),
  });
});

test('the live demo changes a row, finds it in a search, and warns of nothing', async () => {
  const { code, stdout, stderr } = await centric([
    'demo',
    '--live',
    ...flags({ temporalAddress, demoSearch: servers.opensearchUrl, demoDatabase: servers.postgresUrl }),
  ]);
  expect([code, stderr]).toEqual([0, expect.not.stringMatching(/warn/i)]);
  expect(stdout).toMatch(/in the index after [\d.]+ m?s[^]*A search finds order 1 after [\d.]+ m?s/);
});
