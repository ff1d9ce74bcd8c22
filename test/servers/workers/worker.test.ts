import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findFreePort } from '../../../dev/servers/loopback';
import { centric, flags, startCentric, until } from '../../support/cli';
import { ownQueue, temporal } from '../../support/temporal';
import { tempFolder, textsIn } from '../../support/workspace';

/** Partition 0 fails once. Partition 1 waits for the file `go`. Each attempt leaves a line in `attempts`. */
const PIPELINE = `
  import { appendFileSync, existsSync, readFileSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { processor, TransientError } from 'centric-etl';
  export default processor({
    name: 'gated',
    inject: () => ({
      source: () => [0, 1, 2],
      async sink(partition, task) {
        appendFileSync('attempts', String(partition));
        if (readFileSync('attempts', 'utf8') === '0') throw new TransientError('It is busy.', '');
        while (partition === 1 && !existsSync('go')) await sleep(20, undefined, { signal: task.signal });
        task.moved({ written: 7 });
      },
      output: () => null,
    }),
  });`;

const linesOf = (text) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

async function waitingAtTheGate(options) {
  const cwd = tempFolder({ 'gated.ts': PIPELINE });
  const { release, ...queue } = ownQueue();
  const startWorker = (more = {}) =>
    startCentric(['worker', 'gated.ts', ...flags({ ...queue, logFormat: 'json', ...more })], { cwd });
  const worker = startWorker(options);
  const run = await temporal.workflow.start('runPipeline', {
    workflowId: release,
    taskQueue: queue.taskQueue,
    args: [{ pipeline: 'gated', settings: { concurrency: 1 } }],
  });
  const attempts = () => (existsSync(join(cwd, 'attempts')) ? textsIn(cwd).attempts : '');
  await until(() => attempts() === '001' || worker.child.exitCode);
  return { worker, startWorker, run, attempts, open: () => writeFileSync(join(cwd, 'go'), '') };
}

describe('a worker', () => {
  let address, scene;
  beforeAll(async () => {
    address = `127.0.0.1:${await findFreePort()}`;
    scene = await waitingAtTheGate({ metrics: address, graceSeconds: 120 });
  });
  afterAll(() => scene.run.terminate());

  test("serves the SDK's metrics, and rows and retries by processor", async () => {
    const text = await (await fetch(`http://${address}/metrics`)).text();
    const valueOf = (name) => new RegExp(`^${name}{(?=.*"sink").*processor="gated".*} (.*)`, 'm').exec(text)?.[1];
    expect(['rows_written', 'task_retries', 'task_failures'].map((name) => valueOf(`centric_${name}_total`))).toEqual([
      '7',
      '1',
      '1',
    ]);
    expect(text).toMatch(/^temporal_worker_task_slots_used\{/m);
  });

  test('says so when its port for metrics is taken', async () => {
    const { release, ...queue } = ownQueue();
    const { code, stderr } = await centric(['worker', ...flags({ ...queue, release, metrics: address })]);
    expect([code, stderr]).toEqual([1, expect.stringContaining(`Metrics cannot be served at ${address}`)]);
  });

  test('logs lines of JSON that name the workflow, the processor and the partition', () => {
    const task = { workflowId: scene.run.workflowId, processor: 'gated', part: 'sink', partition: 0 };
    expect(linesOf(scene.worker.seen.stderr).filter(({ partition }) => partition === 0)).toMatchObject([
      { ...task, level: 'warn', attempt: 1, msg: 'gated: It is busy.' },
      { ...task, level: 'info', written: 7 },
    ]);
  });

  test('on SIGTERM finishes what is under way, takes nothing new, and exits with 0', async () => {
    const { worker, run, attempts, open } = scene;
    worker.child.kill('SIGTERM');
    await until(() => worker.seen.stderr.includes('Stopping.'));
    open();
    const { code, stderr } = await worker.done;
    expect([code, attempts()]).toEqual([0, '001']);
    expect(linesOf(stderr).slice(-2)).toMatchObject([{ partition: 1, written: 7 }, { msg: 'Stopped.' }]);
    const sinks = (await run.fetchHistory()).events
      .filter((event) => event.activityTaskCompletedEventAttributes)
      .slice(2);
    expect(sinks).toHaveLength(2);
  });
});

test('a task that outlasts the grace is handed back, and the next worker finishes the run', async () => {
  const { worker, startWorker, run, attempts, open } = await waitingAtTheGate({ graceSeconds: 0.2 });
  worker.child.kill('SIGTERM');
  expect((await worker.done).code).toBe(0);
  open();
  const next = startWorker();
  expect((await run.result()).processors).toMatchObject([{ written: 21 }]);
  expect(attempts()).toBe('00112');
  next.child.kill('SIGTERM');
  await next.done;
});
