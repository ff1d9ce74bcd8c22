import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { flags, launch, startCentric, until } from '../../support/cli';
import { onlyIf } from '../../support/only-if';
import { descendants, stillAlive } from '../../support/servers-sandbox';
import { ownQueue } from '../../support/temporal';
import { ROOT, tempFolder } from '../../support/workspace';

const CENTRIC = `"${process.execPath}" "${join(ROOT, 'dist/cli/main.js')}"`;

/** It never ends, and logs a line every moment. */
const TALKER = `
  import { setTimeout as sleep } from 'node:timers/promises';
  import { processor } from 'centric-etl';
  export default processor({
    name: 'talker',
    inject: ({ log }) => ({
      async source(_, { signal }) {
        for (;;) log.info({}, await sleep(50, 'Still here.', { signal }));
      },
      output: () => null,
    }),
  });`;

test('help into a pipe that nobody reads ends quietly', async () => {
  const { stderr } = await launch('/bin/sh', ['-c', `(${CENTRIC} dev --help; echo "exit $?" >&2) | true`]).done;
  expect(stderr).toBe('exit 0\n');
});

test('a wrong command keeps its exit code when its error cannot be shown', async () => {
  const { child, done } = startCentric(['nonsense']);
  child.stderr.destroy();
  expect((await done).code).toBe(2);
});

onlyIf(existsSync('/dev/full'), 'there is no /dev/full.')('on a full disk', () => {
  test('a result that is lost is an error', async () => {
    expect(await launch('/bin/sh', ['-c', `${CENTRIC} --help > /dev/full`]).done).toMatchObject({
      code: 1,
      stderr: 'error: The output cannot be written (ENOSPC). Check where it leads.\n',
    });
  });
});

test('a run whose log is closed stops, and leaves no server and no scratch files', async () => {
  const cwd = tempFolder({ 'talker.ts': TALKER });
  const { child, seen, done } = startCentric(['run', 'talker.ts'], { cwd });
  await until(() => seen.stderr.includes('Still here.') || child.exitCode);
  const processes = descendants(child.pid);
  child.stderr.destroy();
  expect(await done).toMatchObject({ code: 141, stdout: '' });
  expect(processes.map(({ name }) => name).join()).toMatch(/temporal/);
  expect(stillAlive(processes)).toEqual([]);
  expect(readdirSync(join(cwd, '.centric/scratch'))).toEqual([]);
});

test('a worker whose JSON log is closed stops, and not as a success', async () => {
  const { release, ...queue } = ownQueue();
  const { child, done } = startCentric(['worker', ...flags({ ...queue, logFormat: 'json' })]);
  child.stderr.destroy();
  expect((await done).code).toBe(141);
});
