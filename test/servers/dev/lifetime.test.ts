import { execFileSync } from 'node:child_process';
import { mkdirSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'pg';
import { isRoot } from '../../../dev/servers/folders';
import { chooseVersion, fetchSearchDistribution } from '../../../dev/servers/search-distribution';
import { fetchPinnedTemporal } from '../../../dev/servers/temporal-binary';
import { onlyIf } from '../../support/only-if';
import { createSandbox, descendants, stillAlive, until, untilGone } from '../../support/servers-sandbox';

let sandbox: ReturnType<typeof createSandbox>;
beforeAll(() => void (sandbox = createSandbox()));
afterAll(() => sandbox.remove());

async function query(url: string, text: string) {
  const client = new Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

const kinds = [
  { kind: 'temporal', program: 'temporal', ask: async (url: string) => (await fetch(`${url}/api/v1/namespaces`)).ok },
  { kind: 'postgres', program: 'postgres', ask: async (url: string) => (await query(url, 'SELECT true AS ok'))[0].ok },
  { kind: 'search', program: 'java', ask: async (url: string) => (await fetch(url)).ok },
];

describe.each(kinds)('$kind', ({ kind, program, ask }) => {
  async function launched() {
    const command = sandbox.command(kind);
    // Only what the guard runs: the command itself also asks the programs for their versions.
    await until(() =>
      descendants(command.pid).some(({ name, parent }) => name.endsWith(program) && parent !== command.pid),
    );
    return { kill: command.kill, processes: descendants(command.pid) };
  }

  test("is spared the terminal's Ctrl-C, and leaves nothing after stop", async () => {
    const command = sandbox.command(kind);
    const { url } = await command.started;
    const processes = descendants(command.pid);
    command.pressCtrlC();
    expect(new URL(url).hostname).toBe('127.0.0.1');
    expect(await ask(url)).toBe(true);
    expect(stillAlive(processes.slice(0, 2))).toHaveLength(2);
    expect(await command.stop()).toEqual([0, null]);
    await sandbox.expectNothingLeft(processes);
  });

  test('leaves nothing after its command is killed', async () => {
    const { kill, processes } = await launched();
    expect(sandbox.leftovers()).toHaveLength(1);
    await kill();
    await untilGone(processes);
    expect(sandbox.leftovers()).toEqual([]);
  });

  test('leaves nothing after an aborted start', async () => {
    const command = sandbox.command(kind);
    await until(() => sandbox.leftovers().length > 0);
    const processes = descendants(command.pid);
    command.pressCtrlC();
    expect(await command.outcome).toMatchObject({ error: 'AbortError' });
    await command.exited;
    await sandbox.expectNothingLeft(processes);
  });
});

test('a server whose guard is killed is ended by the command', async () => {
  const command = sandbox.command('temporal');
  await command.started;
  const processes = descendants(command.pid);
  process.kill(processes[0].pid, 'SIGKILL');
  await untilGone(processes);
  await command.stop();
  expect(sandbox.leftovers()).toEqual([]);
});

test('PostgreSQL checks its password, takes settings, and keeps its data in a closed folder', async () => {
  const dataFolder = join(sandbox.home, 'data');
  const first = sandbox.command('postgres', { dataFolder, settings: { wal_level: 'logical' } });
  const { url } = await first.started;
  await expect(query(Object.assign(new URL(url), { password: 'wrong' }).href, '')).rejects.toMatchObject({
    code: '28P01',
  });
  await query(url, "CREATE TABLE kept AS SELECT current_setting('wal_level') AS level");
  await first.stop();

  const second = sandbox.command('postgres', { dataFolder });
  const rows = await query((await second.started).url, 'TABLE kept');
  await second.stop();
  rmSync(realpathSync(join(dataFolder, 'postgres-data')), { recursive: true });
  expect(rows).toEqual([{ level: 'logical' }]);
});

test('the search engine keeps its data, and takes a heap size', async () => {
  const dataFolder = join(sandbox.root, 'search');
  const first = sandbox.command('search', { dataFolder });
  const headers = { 'content-type': 'application/json' };
  await fetch(`${(await first.started).url}/kept/_doc/1`, { method: 'PUT', headers, body: '{"a":1}' });
  await first.stop();

  const second = sandbox.command('search', { dataFolder, heapMegabytes: 256 });
  const { url } = await second.started;
  expect(await (await fetch(`${url}/kept/_source/1`)).json()).toEqual({ a: 1 });
  expect(await (await fetch(`${url}/_nodes/jvm`)).text()).toContain(`"heap_init_in_bytes":${256 * 2 ** 20}`);
  await second.stop();
  rmSync(realpathSync(join(dataFolder, 'opensearch-data')), { recursive: true });
});

test('a server that refuses to start gives its own reason', async () => {
  const failure = await sandbox.command('postgres', { settings: { no_such_setting: '1' } }).outcome;
  expect(failure).toMatchObject({ error: 'TerminalError', detail: expect.stringContaining('no_such_setting') });
  expect(sandbox.leftovers()).toEqual([]);
});

// For anyone but root, the tests above have shown this already.
onlyIf(isRoot(), 'only root can run a command as another user.')('an ordinary user', () => {
  const uid = 1; // `daemon`: PostgreSQL wants a user that the system knows.
  let asUser: Parameters<typeof sandbox.command>[2];

  beforeAll(async () => {
    const cache = join(sandbox.home, 'cache');
    const downloads = [
      await fetchPinnedTemporal({}),
      await fetchSearchDistribution('opensearch', await chooseVersion('opensearch', process.env), {}),
    ];
    mkdirSync(cache);
    execFileSync('cp', ['-RP', ...downloads.map((path) => join(path, '..')), process.execPath, cache]);
    execFileSync('chown', ['-R', `${uid}:${uid}`, sandbox.root]);
    asUser = { uid, node: join(cache, 'node'), env: { HOME: sandbox.home, CENTRIC_CACHE: cache } };
  });

  test.each(kinds)('runs $kind under their own id', async ({ kind, ask }) => {
    const command = sandbox.command(kind, {}, asUser);
    expect(await ask((await command.started).url)).toBe(true);
    expect(new Set(descendants(command.pid).map((child) => child.uid))).toEqual(new Set([uid]));
    await command.stop();
    expect(sandbox.leftovers()).toEqual([]);
  });
});
