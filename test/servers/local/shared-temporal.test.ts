import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { answers } from '../../../cli/local/loopback';
import { createSandbox, descendants, stillAlive, until } from '../../support/servers-sandbox';

let sandbox: ReturnType<typeof createSandbox>;
let home: string;
beforeAll(() => void (sandbox = createSandbox()));
beforeEach(() => void (home = join(sandbox.home, randomUUID())));
afterAll(() => sandbox.remove());

const command = () => sandbox.command('shared', { home });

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
  expect([...stillAlive(processes), ...sandbox.leftovers()]).toEqual([]);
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
  await until(() => stillAlive([server]).length === 0);
  const second = command();
  await expect(startWorkflow(await second.started)).rejects.toThrow('already started');
  await Promise.all([first.stop(), second.stop()]);
});

test('no second server is started beside one that has lost its guard', async () => {
  const first = command();
  const { uiUrl } = await first.started;
  // The server prints its banner once the UI is up, and would die of writing to a guard that is gone.
  await until(() => answers(`${uiUrl}/api/v1/namespaces/default`));
  await sleep(500);
  const [guard, server] = descendants(first.pid);
  // Frozen first, so that the command cannot clean up for its guard.
  process.kill(first.pid, 'SIGSTOP');
  process.kill(guard.pid, 'SIGKILL');
  const outcome = await command().outcome;
  process.kill(first.pid, 'SIGCONT');
  await first.stop();
  await until(() => stillAlive([server]).length === 0);
  expect(outcome.message).toContain(`kill ${server.pid}`);
});
