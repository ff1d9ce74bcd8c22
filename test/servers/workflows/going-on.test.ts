import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startTemporal } from '../../../dev/servers/temporal';
import { restartable } from '../../faults/rig';
import { launch, until } from '../../support/cli';
import { servers } from '../../support/servers';
import { temporal } from '../../support/temporal';
import { ROOT, tempFolder } from '../../support/workspace';
import { documents, loaded, newOffice } from './office';

const idOf = async ({ seen }) => (await until(() => /(?:Running|Resuming) ([\w-]+)/.exec(seen.stderr)))[1];

function isAlive(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test('on the embedded Temporal the same command goes on after Ctrl-C and after a crash, and leaves no server', async () => {
  const office = newOffice({ embedded: true });
  const job = office.newJob();
  const server = () => JSON.parse(readFileSync(join(office.cwd, '.centric/temporal/server.json'), 'utf8')).pid;
  job.set('hold');
  const ids = [];
  for (const signal of ['SIGINT', 'SIGKILL']) {
    const run = office.start(['run', office.file], job.settings);
    ids.push(await idOf(run));
    await job.reached('s0-1', ids.length);
    expect(isAlive(server())).toBe(true);
    run.child.kill(signal);
    expect((await run.done).code).toBe(signal === 'SIGINT' ? 130 : null);
    await until(() => !isAlive(server()));
  }
  job.clear('hold');
  const last = office.start(['run', office.file], job.settings);
  expect(await last.done).toMatchObject({ code: 0 });
  expect([ids[1], await idOf(last)]).toEqual([ids[0], ids[0]]);
  expect(await job.live()).toEqual(documents());
  expect(job.journal()).toEqual(['s0-0', 's0-1', 's0-1', 's0-1', 's0-2']);
  expect(isAlive(server())).toBe(false);
});

test('the command waits for a Temporal that restarts', async () => {
  const server = await restartable(startTemporal, { dataFolder: tempFolder() });
  try {
    const office = newOffice();
    const job = office.newJob({ temporalAddress: server.address });
    job.set('hold');
    const run = office.start(['run', office.file], job.settings);
    await job.reached('s0-1');
    await server.stop();
    job.clear('hold');
    await until(() => run.seen.stderr.includes('does not answer') || run.child.exitCode !== null);
    await server.start();
    expect(await run.done).toMatchObject({ code: 0 });
    expect(await job.live()).toEqual(documents());
  } finally {
    await server.close();
  }
});

test('a worker with another store or other code adds nothing, and after a change of code run() starts afresh', async () => {
  const office = newOffice();
  const job = office.newJob();
  const options = { temporalAddress: servers.temporalAddress, threads: 1 };
  const program = `
    const stop = new AbortController();
    process.on('SIGINT', () => stop.abort());
    const [file, settings, options] = ${JSON.stringify([office.file, job.settings, options])};
    require(${JSON.stringify(ROOT)}).run(file, settings, { ...options, signal: stop.signal })
      .then(({ release }) => console.log(release), ({ name }) => console.log(name));`;
  const call = () => launch(process.execPath, ['-e', program], { cwd: office.cwd });

  job.set('hold');
  const first = call();
  await job.reached('s0-1');
  const [, release] = /^started\/(\w+)-/.exec(office.stored('\\w+').at(-1));
  const old = temporal.workflow.getHandle(`${office.name}-${release}`);
  await loaded(old.workflowId);
  first.child.kill('SIGINT');
  expect(await first.done).toMatchObject({ code: 0, stdout: 'AbortError\n' });
  job.clear('hold');

  async function refuses(settings: object, words: string) {
    const { child, seen, done } = await office.worker(settings);
    await until(() => seen.stderr.includes(words));
    child.kill('SIGTERM');
    await done;
    expect(job.journal()).toEqual(['s0-0', 's0-1']);
  }
  await refuses({ store: tempFolder() }, 'is not the one that the run started with');
  office.relabel('second');
  await refuses({}, 'has other code');

  const { stdout } = await call().done;
  expect((await old.describe()).status.name).toBe('CANCELLED');
  expect(await job.live()).toEqual(documents({ label: 'second' }));
  expect([await job.releases(), office.stored(release)]).toEqual([[stdout.trim()], []]);
});
