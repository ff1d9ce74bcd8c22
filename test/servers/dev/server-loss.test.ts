import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startEmbedded } from '../../../dev/demo/servers';
import { failOnServerLoss } from '../../../dev/server-loss';
import { startPostgres } from '../../../dev/servers/postgres';
import { whenAborted } from '../../../client/follow';
import { createContext } from '../../../index';
import { startCentric, until } from '../../support/cli';
import { descendants } from '../../support/servers-sandbox';
import { documentsIn, tempFolder } from '../../support/workspace';

/** A spec whose step says that it has been reached, and then waits for the file `go`. */
function project() {
  const cwd = tempFolder({
    'data/item.csv': 'id,name\n1,a\n',
    'item.yaml': 'table: item\nkey: id\nstep: ./wait.js\n',
    'wait.js': `const { existsSync, writeFileSync } = require('node:fs');
      module.exports = async (document) => {
        writeFileSync(__dirname + '/reached', '');
        while (!existsSync(__dirname + '/go')) await new Promise((resolve) => setTimeout(resolve, 50));
        return document;
      };`,
  });
  const note = () => JSON.parse(readFileSync(join(cwd, '.centric/temporal/server.json'), 'utf8'));
  return {
    cwd,
    note,
    start: (name, ...more) => startCentric([name, 'item.yaml', '--source', 'data', '--out', 'out', ...more], { cwd }),
    async reached({ child, seen }) {
      await until(() => existsSync(join(cwd, 'reached')) || child.exitCode !== null);
      if (child.exitCode !== null) throw new Error(seen.stderr);
    },
  };
}

test('a Temporal that dies under a worker and a run is started again at its address, and the run ends', async () => {
  const { cwd, note, start, reached } = project();
  const [worker, run] = [start('worker'), start('run', '--no-worker')];
  await reached(run);
  const before = note();
  process.kill(before.pid, 'SIGKILL');
  await until(() => (worker.seen.stderr + run.seen.stderr).includes(`started again at ${before.address}`));
  writeFileSync(join(cwd, 'go'), '');
  expect(await run.done).toMatchObject({ code: 0 });
  expect([note().address, documentsIn(join(cwd, 'out'), 'item')]).toEqual([before.address, [{ id: '1', name: 'a' }]]);

  rmSync(join(cwd, '.centric/temporal/temporal.db'));
  process.kill(note().pid, 'SIGKILL');
  expect(await worker.done).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/error: .*its history in .* is gone/),
  });
});

test('a run exits with 1 soon and in the middle of a task, if its Temporal cannot be started again', async () => {
  const { cwd, note, start, reached } = project();
  const run = start('run');
  await reached(run);
  rmSync(join(cwd, '.centric/temporal/temporal.db'));
  process.kill(note().pid, 'SIGKILL');
  const killedAt = Date.now();
  expect(await run.done).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot be started again') });
  // A worker that is left to stop by itself takes about 40 seconds.
  expect(Date.now() - killedAt).toBeLessThan(25_000);
});

test("the death of the demo's PostgreSQL ends its command", async () => {
  const context = createContext({ home: tempFolder() });
  const command = failOnServerLoss(undefined, async (signal, watchServers) => {
    const before = descendants(process.pid).map(({ pid }) => pid);
    await startEmbedded(watchServers(context), startPostgres, signal);
    const server = descendants(process.pid).find(({ pid, name }) => name === 'postgres' && !before.includes(pid));
    process.kill(server.pid, 'SIGQUIT');
    await whenAborted(signal).catch(() => undefined);
  });
  await expect(command.finally(() => context.close())).rejects.toThrow('The embedded PostgreSQL has stopped.');
});
