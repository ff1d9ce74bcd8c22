import { existsSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { centric, flags, startCentric, until } from '../../support/cli';
import { servers } from '../../support/servers';
import { historiesOf, temporal } from '../../support/temporal';
import { ROOT } from '../../support/workspace';
import { SHOP, SPEC } from '../sync/shop';
import { siteWith } from '../sync/site';
import { failedRun, loaded, newOffice, stateOf } from './office';

export const historyFile = (name: string) => join(ROOT, 'test/fixtures/histories', `${name}.json.gz`);

const held = async (job, name: string) => {
  job.set('hold');
  const handle = await job.begin(name);
  await loaded(handle.workflowId);
  return handle;
};

/** The shop, and the command line of a command on its spec. */
async function shop() {
  const site = await siteWith(SHOP, SPEC);
  const common = { ...site.settings, temporalAddress: servers.temporalAddress, taskQueue: site.index };
  const line = (command: string, more: object) => [command, site.path, ...flags({ ...common, ...more })];
  return { site, line, cwd: dirname(site.path) };
}

export const SCENARIOS = {
  plain: (job) => job.begin('plain', { shelves: 2, concurrency: 4 }),
  batches: (job) => job.begin('batches', { partitions: 101, concurrency: 4, heartbeatSeconds: 20 }),
  failure: (job) => failedRun(job, 'failure'),
  async siblings(job) {
    job.set('hold');
    const handle = await job.begin('siblings', { shelves: 2, concurrency: 4 });
    await Promise.all([job.reached('s0-1'), job.reached('s1-1')]);
    job.set('fail-s0-');
    return handle;
  },
  async cancel(job) {
    const handle = await held(job, 'cancel');
    await handle.cancel();
    return handle;
  },
  async pause(job) {
    const handle = await held(job, 'pause');
    await handle.signal('pause');
    await until(async () => (await stateOf(`${handle.workflowId}/s0`)).paused);
    job.clear('hold');
    await until(async () => (await stateOf(`${handle.workflowId}/s0`)).progress[0].done === 2);
    await handle.signal('resume');
    return handle;
  },
  async approve(job) {
    const handle = await job.begin('approve', { approve: true });
    await until(async () => (await stateOf(handle.workflowId)).question);
    await handle.signal('approve');
    return handle;
  },
  async ranges() {
    const { site, line, cwd } = await shop();
    const ran = await centric(line('run', { release: 'ranges', partitionMegabytes: 0.0001 }), { cwd });
    expect(ran).toMatchObject({ code: 0 });
    return temporal.workflow.getHandle(`${site.index}-ranges`);
  },
  async sync() {
    const { site, line, cwd } = await shop();
    const { seen } = startCentric(line('sync', { setup: true }), { cwd });
    const handle = temporal.workflow.getHandle(`sync-${site.index}`);
    const reaches = (phase: string) => until(async () => (await stateOf(handle.workflowId)).phase === phase);
    await until(() => seen.stderr.includes('is following'));
    await handle.signal('pause');
    await reaches('paused');
    await handle.signal('resume');
    await site.query('ALTER TABLE customer RENAME name TO title');
    await reaches('failing');
    await site.query('ALTER TABLE customer RENAME title TO name; TRUNCATE line');
    await reaches('building');
    await reaches('following');
    await handle.cancel();
    return handle;
  },
  async 'sync-gate'() {
    const { site, line, cwd } = await shop();
    const { seen } = startCentric(line('sync', { setup: true }), { cwd });
    const handle = temporal.workflow.getHandle(`sync-${site.index}`);
    await until(() => seen.stderr.includes('is following'));
    await handle.signal('pause');
    await until(
      async () =>
        !(await site.query('SELECT FROM pg_replication_slots WHERE active AND database = current_database()')).rowCount,
    );
    await site.query('DELETE FROM purchase; ALTER TABLE line ALTER quantity TYPE bigint');
    await handle.signal('resume');
    await until(async () => (await stateOf(handle.workflowId)).awaitsApproval);
    await handle.signal('approve');
    await until(async () => (await stateOf(handle.workflowId)).phase === 'following');
    await handle.cancel();
    return handle;
  },
};

const anonymous = (text: string) =>
  text.replaceAll(ROOT, '/centric').replaceAll(`${tmpdir()}/`, '/data/').replaceAll(`@${hostname()}`, '@host');

function scrub(key: string, value: unknown) {
  if (['stackTrace', 'workerInstanceKey'].includes(key)) return undefined;
  if (typeof value !== 'string') return value;
  return key === 'data'
    ? Buffer.from(anonymous(Buffer.from(value, 'base64').toString())).toString('base64')
    : anonymous(value);
}

/** Runs each new scenario, and keeps its first three workflows: the root, a branch, and a batch or another branch. */
export async function recordHistories() {
  const office = newOffice();
  await office.worker();
  for (const [name, play] of Object.entries(SCENARIOS)) {
    if (existsSync(historyFile(name))) continue;
    const handle = await play(office.newJob());
    await handle.result().catch(() => undefined);
    const histories = (await historiesOf(handle.workflowId))
      .slice(0, 3)
      .map(({ workflowId, history }) => ({ workflowId, history: JSON.parse(historyToJSON(history), scrub) }));
    writeFileSync(historyFile(name), gzipSync(JSON.stringify(histories)));
  }
}
