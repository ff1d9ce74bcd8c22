import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { findFreePort } from '../../../dev/servers/loopback';
import { flags, startCentric, until } from '../../support/cli';
import { ownQueue, temporal } from '../../support/temporal';
import { tempFolder } from '../../support/workspace';

const PIPELINE = join(__dirname, 'waits.js');

test.concurrent(
  'a search engine that is down is named during the download, and a JSON log holds only JSON',
  async () => {
    const [cwd, port] = [tempFolder(), await findFreePort()];
    const settings = { ...ownQueue(), search: `http://127.0.0.1:${port}` };
    const { seen, done } = startCentric(['run', PIPELINE, ...flags(settings)], {
      cwd,
      env: { CENTRIC_LOG_FORMAT: 'json' },
    });
    await until(() => seen.stderr.includes(`The search engine at 127.0.0.1:${port} cannot be reached (ECONNREFUSED)`));
    const server = createServer((socket) => socket.destroy()).listen(port, '127.0.0.1');
    await until(() => seen.stderr.includes('answers now') && seen.stderr.includes('download (reading its source)'));
    await once(server.close(), 'close');
    writeFileSync(join(cwd, 'go'), '');

    const { code, stdout, stderr } = await done;
    const records = stderr
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
    expect(records.at(-1)).toMatchObject({ level: 'error', msg: expect.stringContaining('A row is wrong. Mend it.') });
    expect(stderr).not.toContain('PLANTED');
  },
);

test.concurrent('with --no-worker, a queue that nobody polls is named, and Ctrl-C exits with 130', async () => {
  const settings = ownQueue();
  const { child, seen, done } = startCentric(['run', PIPELINE, '--no-worker', ...flags(settings)]);
  await until(() => seen.stderr.includes(`warn: No worker polls the task queue ${settings.taskQueue}.`));
  child.kill('SIGINT');
  await temporal.workflow.getHandle(`waits-${settings.release}`).terminate();
  const { code, stderr } = await done;
  expect(code).toBe(130);
  expect(stderr).not.toContain('\x1b');
});
