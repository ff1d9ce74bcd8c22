import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { startCentric, until } from '../../support/cli';
import { descendants, stillAlive } from '../../support/servers-sandbox';
import { documentsIn, tempFolder } from '../../support/workspace';

/** A machine with Node and a shell, and without Java. The other downloads are in the cache by now. */
function withoutJava() {
  const bin = tempFolder();
  for (const program of [process.execPath, '/bin/sh']) symlinkSync(program, join(bin, program.split('/').at(-1)));
  return { PATH: bin, JAVA_HOME: '' };
}

test('without Java the demo says what to install, writes NDJSON, and leaves no process', async () => {
  const cwd = tempFolder();
  const { child, seen, done } = startCentric(['demo', '--families', '10'], { cwd, env: withoutJava() });
  await until(() => seen.stderr.includes('Running'));
  const processes = descendants(child.pid);
  const { code, stdout, stderr } = await done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringMatching(/^.*needs Java 17.*Install one.*$/m) });
  expect(stdout).toContain('There is no search engine, so the documents were only written as NDJSON.');
  expect(stdout).not.toMatch(/warning/i);
  expect(stderr.match(/^(warn|error).*/gm)).toHaveLength(1);
  expect(documentsIn(join(cwd, '.centric/demo/documents'), 'study_centric')).toHaveLength(1);
  expect(processes.map(({ name }) => name).join()).toMatch(/postgres/);
  expect(stillAlive(processes)).toEqual([]);
});

test('Ctrl-C while the servers start leaves no process', async () => {
  const { child, done } = startCentric(['demo']);
  await until(() =>
    ['java', 'postgres', 'temporal'].every((program) =>
      descendants(child.pid).some(({ name }) => name.endsWith(program)),
    ),
  );
  const processes = descendants(child.pid);
  child.kill('SIGINT');
  expect((await done).code).toBe(130);
  expect(stillAlive(processes)).toEqual([]);
});

test('dev keeps the servers up until Ctrl-C', async () => {
  const { child, seen, done } = startCentric(['dev', '--families', '2'], { env: withoutJava() });
  await until(() => seen.stdout.includes('Ctrl-C stops them'));
  const processes = descendants(child.pid);
  expect((await fetch(/^Temporal UI +(\S+)$/m.exec(seen.stdout)[1])).ok).toBe(true);
  child.kill('SIGINT');
  expect((await done).code).toBe(0);
  expect(stillAlive(processes)).toEqual([]);
});
