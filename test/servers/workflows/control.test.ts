import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from '../../support/cli';
import { temporal } from '../../support/temporal';
import { textsIn } from '../../support/workspace';
import { documents, failedRun, failureOf, loaded, newOffice, stateOf } from './office';

const office = newOffice();
let worker;
beforeAll(async () => (worker = await office.worker()));

async function succeeds(args: string[], settings = {}) {
  const result = await office.command(args, settings);
  expect(result).toEqual({ code: 0, stdout: expect.any(String), stderr: expect.any(String) });
  return result;
}
const resume = (release: string, settings = {}) => succeeds(['resume', release, '--no-worker'], settings);

async function killWorker() {
  worker.child.kill('SIGKILL');
  await worker.done;
}

test('a pause reaches child workflows, status shows it, and resume goes on', async () => {
  const job = office.newJob();
  job.set('hold');
  const { workflowId } = await job.begin('paused');
  await loaded(workflowId);
  await succeeds(['pause', 'paused']);
  await until(async () => (await stateOf(`${workflowId}/s0`)).paused);
  job.clear('hold');
  await until(async () => (await stateOf(`${workflowId}/s0`)).progress[0].done === 2);

  const { stdout } = await succeeds(['status', workflowId]);
  expect(stdout).toMatch(/paused; "centric resume" goes on[^]*make +2 of 3\n +index +1 of 3/);
  expect(job.journal()).toEqual(['s0-0', 's0-1']);
  await resume('paused');
  expect(await job.live()).toEqual(documents());
});

test('a failure stops the work beside it, before the run ends', async () => {
  const job = office.newJob({ shelves: 2, concurrency: 4 });
  job.set('hold');
  const handle = await job.begin('siblings');
  await Promise.all([job.reached('s0-1'), job.reached('s1-1')]);
  job.set('fail-s0-');
  expect(await failureOf(handle)).toContain('The gate is broken');
  const shelves = await Promise.all(
    ['s0', 's1'].map((shelf) => temporal.workflow.getHandle(`${handle.workflowId}/${shelf}`).describe()),
  );
  expect(shelves.map(({ status, raw }) => [status.name, raw.pendingActivities.length])).toEqual([
    ['FAILED', 0],
    ['CANCELLED', 0],
  ]);
  await succeeds(['cancel', 'siblings', '--no-worker']);
});

describe('resume of a failed run', () => {
  test('reuses finished work', async () => {
    const job = office.newJob();
    await failedRun(job, 'mended');
    expect(await job.live()).toEqual({});
    await resume('mended');
    expect(await job.live()).toEqual(documents());
    expect(job.journal().filter((line) => line !== 's0-2')).toEqual(['s0-0', 's0-1', 's0-1']);
  });

  test('does again what a changed setting touches', async () => {
    const job = office.newJob();
    await failedRun(job, 'recoloured');
    await resume('recoloured', { colour: 'blue' });
    expect(await job.live()).toEqual(documents({ colour: 'blue' }));
    expect(Object.values(textsIn(job.out)).join()).not.toContain('red');
  });

  test('rebuilds a damaged part with the --from that the failure names', async () => {
    const job = office.newJob();
    job.set('hold');
    const handle = await job.begin('damaged');
    await loaded(handle.workflowId);
    const part = office
      .stored('damaged')
      .find((key) => /make\/0\/transform-0-.*json$/.test(key) && !/ndjson/.test(key));
    writeFileSync(join(office.store, part), 'damaged');
    job.clear('hold');
    expect(await failureOf(handle)).toMatch(new RegExp(`${part}.*centric resume --from make$`));
    await resume('damaged', { from: 'make' });
    expect(await job.live()).toEqual(documents());
  });

  test('is not stopped by the wrong address that it mends', async () => {
    const job = office.newJob();
    const { search } = job.settings;
    expect(await failureOf(await job.begin('misled', { search: `${search}/no/engine/here` }))).toContain('refused');
    await resume('misled', { search });
    expect(await job.live()).toEqual(documents());
  });
});

test('prune removes what a failed run left, and spares a running one', async () => {
  const [failed, running] = [office.newJob(), office.newJob()];
  await failedRun(failed, 'failed');
  running.set('hold');
  const handle = await running.begin('running', { out: failed.out });
  await loaded(handle.workflowId);
  const { search, out } = failed.settings;

  expect((await succeeds(['prune'], { out, pipeline: office.name })).stderr).toContain('has another --search');
  expect(office.stored('failed')).not.toEqual([]);
  await succeeds(['prune'], { search, out, pipeline: office.name, orphans: true });
  expect([office.stored('failed'), await failed.releases()]).toEqual([[], []]);
  running.clear('hold');
  await handle.result();
  expect(await running.live()).toEqual(documents());
  expect(failed.isStaging()).toBe(false);
});

test('a scheduled run overtakes a manual one, which then neither replaces it nor misses its pruned base', async () => {
  const [job, other] = [office.newJob(), office.newJob()];
  await (await job.begin('base')).result();
  job.set('hold');
  const manual = await job.begin('manual');
  await loaded(manual.workflowId);

  const scheduled = { ...job.settings, desk: other.desk, colour: 'blue', keep: 0 };
  await succeeds(['schedule', office.file], { ...scheduled, cron: '0 0 29 2 *' });
  const schedule = temporal.schedule.getHandle(office.name);
  await schedule.trigger();
  const { action } = await until(async () => (await schedule.describe()).info.recentActions[0]);
  const { release } = await temporal.workflow.getHandle(action.workflow.workflowId).result();
  expect(await job.releases()).toEqual([release, 'manual']);
  job.clear('hold');
  expect(await failureOf(manual)).toContain(`Release manual is older than ${release}`);
  expect(await job.live()).toEqual(documents({ colour: 'blue' }));

  expect((await succeeds(['schedule'])).stdout).toMatch(new RegExp(`${office.name} +0 0 29 2 \\* +20\\d\\d-02-29`));
  await succeeds(['unschedule', office.name]);
  await expect(schedule.describe()).rejects.toThrow(/not found/);
});

describe('cancel leaves no index, staging folder or part, and the live release untouched', () => {
  const job = office.newJob();
  let files;
  beforeAll(async () => {
    await (await job.begin('live')).result();
    files = textsIn(job.out);
  });

  async function held(release: string) {
    job.set('hold');
    await loaded((await job.begin(release, { colour: 'blue' })).workflowId);
  }

  async function cancels(release: string, ...more: string[]) {
    expect([await job.releases(), job.isStaging()]).toEqual([['live', release], true]);
    await succeeds(['cancel', release, ...more]);
    expect([await job.releases(), job.isStaging(), office.stored(release)]).toEqual([['live'], false, []]);
    expect([await job.live(), textsIn(job.out)]).toEqual([documents(), files]);
  }

  test('of a failed run', async () => {
    await failedRun(job, 'spoilt', { colour: 'blue' });
    await cancels('spoilt');
  });

  test('of a running one', async () => {
    await held('unwanted');
    await cancels('unwanted', '--no-worker');
  });

  test('of one whose worker is dead, while another waits for approval', async () => {
    const waiting = office.newJob({ approve: true });
    const handle = await waiting.begin('approved');
    await until(async () => (await stateOf(handle.workflowId)).question);
    await held('orphan');
    await killWorker();
    await cancels('orphan');

    expect(await waiting.live()).toEqual({});
    await succeeds(['approve', 'approved']);
    worker = await office.worker();
    await handle.result();
    expect(await waiting.live()).toEqual(documents());
  });

  test('of one that no worker has ever seen', async () => {
    await killWorker();
    const handle = await job.begin('unseen');
    await succeeds(['cancel', handle.workflowId]);
    expect((await handle.describe()).status.name).toBe('TERMINATED');
  });
});
