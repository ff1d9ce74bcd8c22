import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { watch } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { isAnswering } from '../../../dev/servers/loopback';
import { fetchPinnedTemporal } from '../../../dev/servers/temporal-binary';
import { createSandbox, descendants, until, untilGone } from '../../support/servers-sandbox';

let sandbox: ReturnType<typeof createSandbox>;
let home: string;
beforeAll(() => void (sandbox = createSandbox()));
beforeEach(() => void (home = join(sandbox.home, randomUUID())));
afterAll(() => sandbox.remove());

const command = () => sandbox.command('shared', { home });

async function changeTo(name: string) {
  for await (const { filename } of watch(join(home, 'temporal'))) if (filename === name) return;
}

/** Starts the workflow `only`, which fails if the server knows of it already. */
async function startWorkflow({ address }: { address: string }) {
  const connection = await Connection.connect({ address });
  const { workflow } = new Client({ connection });
  await workflow.start('anything', { workflowId: 'only', taskQueue: 'none' }).finally(() => connection.close());
}

test('commands started at once share one server, until the last has stopped or died', async () => {
  const commands = [command(), command(), command()];
  const servers = await Promise.all(commands.map(({ started }) => started));
  expect(servers).toEqual([servers[0], servers[0], servers[0]]);
  const processes = commands.flatMap(({ pid }) => descendants(pid));
  expect(processes).toHaveLength(2);

  const starter = commands.find(({ pid }) => pid === processes[0].parent)!;
  const [second, last] = commands.filter((other) => other !== starter);
  await starter.kill();
  await second.stop();
  await startWorkflow(servers[0]);
  await until(async () => (await fetch(`${servers[0].uiUrl}/api/v1/namespaces/default/workflows/only`)).ok);
  await last.stop();
  await sandbox.expectNothingLeft(processes);
});

test("the starter's stop leaves the server to the others", async () => {
  const first = command();
  const server = await first.started;
  const second = command();
  await second.started;
  expect(await first.stop()).toEqual([0, null]);
  await startWorkflow(server);
  await second.stop();
});

test('a command started right after a kill finds the earlier state', async () => {
  const first = command();
  await startWorkflow(await first.started);
  const second = command();
  void first.kill();
  await expect(startWorkflow(await second.started)).rejects.toThrow('already started');
  await second.kill();
  const third = command();
  await expect(startWorkflow(await third.started)).rejects.toThrow('already started');
  await third.stop();
});

test('a server that crashed is replaced, though a command still holds it', async () => {
  const first = command();
  await startWorkflow(await first.started);
  const [, server] = descendants(first.pid);
  process.kill(server.pid, 'SIGKILL');
  await untilGone([server]);
  const second = command();
  await expect(startWorkflow(await second.started)).rejects.toThrow('already started');
  await Promise.all([first.stop(), second.stop()]);
});

test('a command starts its server again at the same address when the guard is killed', async () => {
  const first = command();
  const server = await first.started;
  await startWorkflow(server);
  const [guard, killed] = descendants(first.pid);
  process.kill(guard.pid, 'SIGKILL');
  await untilGone([killed]);
  await until(() => isAnswering(`${server.url}/api/v1/namespaces/default`));
  await expect(startWorkflow(server)).rejects.toThrow('already started');
  const processes = descendants(first.pid);
  await first.stop();
  await sandbox.expectNothingLeft(processes);
});

test('a server that dies as a command joins it is replaced', async () => {
  const first = command();
  await startWorkflow(await first.started);
  const [, server] = descendants(first.pid);
  process.kill(server.pid, 'SIGSTOP');
  const second = command();
  // It has joined once it gives up the lock.
  await changeTo('server.json.lock');
  await until(() => !existsSync(join(home, 'temporal/server.json.lock')));
  process.kill(server.pid, 'SIGKILL');
  await expect(startWorkflow(await second.started)).rejects.toThrow('already started');
  await Promise.all([first.stop(), second.stop()]);
});

test('no second server is started beside one that has lost its guard, even if it is too busy to answer', async () => {
  const first = command();
  await first.started;
  const [guard, server] = descendants(first.pid);
  // The command must not clean up for its guard, nor the server die of logging to a guard that is gone.
  for (const { pid } of [first, server]) process.kill(pid, 'SIGSTOP');
  process.kill(guard.pid, 'SIGKILL');
  const outcome = await command().outcome;
  process.kill(first.pid, 'SIGCONT');
  await first.stop();
  await untilGone([server]);
  expect(outcome.message).toContain(`kill ${server.pid}`);
});

test("another program that takes the server's port, and answers there, is not taken for the server", async () => {
  // This `temporal` tells its arguments, and waits for the word before it runs the real one.
  const script = `#!/bin/sh
    case "$*" in *--http-port*) echo "$*" >> ${home}/arguments; until [ -e ${home}/go ]; do sleep 0.05; done; esac
    exec '${await fetchPinnedTemporal({})}' "$@"`;
  mkdirSync(join(home, 'bin'), { recursive: true });
  writeFileSync(join(home, 'bin/temporal'), script, { mode: 0o755 });
  writeFileSync(join(home, 'arguments'), '');
  const first = sandbox.command('shared', { home }, { env: { PATH: `${home}/bin:${process.env.PATH}` } });
  const port = () => /--http-port (\d+)/.exec(readFileSync(join(home, 'arguments'), 'utf8'))?.[1];
  await until(() => port() !== undefined);
  const other = createServer((_, response) => response.end()).listen(Number(port()), '127.0.0.1');
  try {
    await once(other, 'listening');
    await Promise.race([first.outcome, sleep(500)]);
    writeFileSync(join(home, 'go'), '');
    const server = await first.started;
    expect(new URL(server.url).port).not.toBe(port());
    await startWorkflow(server);
  } finally {
    other.close();
    await first.stop();
  }
});

test('a first start that is killed while Temporal makes its tables does not spoil the home', async () => {
  mkdirSync(join(home, 'temporal'), { recursive: true });
  const first = command();
  await changeTo('temporal.db');
  await first.kill();
  const second = command();
  await startWorkflow(await second.started);
  await second.stop();
});
