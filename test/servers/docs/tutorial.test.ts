import { spawn } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { textOf } from '../../support/docs';
import { descendants, stillAlive } from '../../support/servers-sandbox';
import { ROOT, tempFolder } from '../../support/workspace';
import { blocksOf } from './blocks';

const blocks = blocksOf(textOf('docs/start/tutorial.md'));

/** Each command of the page, with the output that the page shows for it. */
const steps = blocks.flatMap(({ language, text }, at) =>
  language === 'sh' ? [{ command: text, shown: blocks[at + 1].text.trim() }] : [],
);

/** The page's "…" stands for any text within a line. */
const patternOf = (shown: string) => new RegExp(shown.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.+'));

/** Stands in for a clone that has been built, so that the tutorial leaves its files outside the project. */
const clone = tempFolder();
mkdirSync(join(clone, 'node_modules/.bin'), { recursive: true });
symlinkSync(join(ROOT, 'dist/cli/main.js'), join(clone, 'node_modules/.bin/centric'));
symlinkSync(join(ROOT, 'examples'), join(clone, 'examples'));

const inherited = Object.entries(process.env).filter(([name]) => !/^(CENTRIC_(?!CACHE)|TEMPORAL_|PG|npm_)/.test(name));
// Offline, npx cannot fetch another package of the same name.
const env = { ...Object.fromEntries(inherited), npm_config_offline: 'true' };

const started = [];
afterAll(() => Promise.all(started.map((terminal) => terminal.pressCtrlC())));

/** Runs commands in a process group of their own, as a terminal does. */
function type(commands: string) {
  const child = spawn('sh', ['-c', commands], { cwd: clone, env, detached: true });
  const terminal = {
    pid: child.pid,
    output: '',
    hasEnded: false,
    exitCode: new Promise((resolve) => child.on('close', resolve)).finally(() => (terminal.hasEnded = true)),
    async pressCtrlC() {
      if (!terminal.hasEnded) process.kill(-child.pid, 'SIGINT');
      await terminal.exitCode;
    },
  };
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text) => (terminal.output += text));
  started.push(terminal);
  return terminal;
}

/** Returns when `isDone` holds or the time is up, and leaves it to the caller to show what is wrong. */
async function waitFor(seconds: number, isDone: () => boolean | Promise<boolean>) {
  const deadline = Date.now() + seconds * 1000;
  while (!(await isDone()) && Date.now() < deadline) await sleep(100);
}

test('the tutorial quotes the spec that its commands use', () => {
  const quoted = blocks.filter(({ language }) => language === 'yaml').map(({ text }) => text);
  expect(quoted).toEqual([textOf('examples/shop/shop.yaml')]);
});

test('the commands of the tutorial print what it shows, and leave no process', async () => {
  const leftRunning = {};
  let pasted = '';
  let hasChanged = false;
  for (const { command, shown } of steps) {
    const pattern = patternOf(shown);
    const [, lasting] = /^npx centric (dev|sync) /.exec(command) ?? [];
    let terminal = type(pasted + command);
    if (lasting) {
      leftRunning[lasting] = terminal;
      await waitFor(120, () => terminal.hasEnded || pattern.test(terminal.output));
    } else {
      await terminal.exitCode;
    }
    // A change takes a moment to become searchable, whereas a release is searchable when its command ends.
    if (hasChanged && command.startsWith('curl')) {
      await waitFor(20, async () => {
        await (terminal = type(pasted + command)).exitCode;
        return pattern.test(terminal.output);
      });
    }
    expect({ command, output: terminal.output }).toEqual({ command, output: expect.stringMatching(pattern) });
    if (!lasting) expect({ command, exitCode: await terminal.exitCode }).toEqual({ command, exitCode: 0 });
    if (lasting === 'dev') pasted = terminal.output.match(/^export .*\n/gm).join('');
    hasChanged ||= command.includes('UPDATE');
  }

  const { dev, sync } = leftRunning;
  expect(await sync.exitCode).toBe(0);
  const processes = descendants(dev.pid);
  expect(processes.map(({ name }) => name).join()).toMatch(/postgres/);
  await dev.pressCtrlC();
  expect(stillAlive(processes)).toEqual([]);
}, 300_000);

test.each([
  ['"SELECT 1"', 'CENTRIC_SOURCE is not set'],
  ['SELECT 1', 'Give the SQL as one argument'],
])('sql.js %s says what is wrong', async (args, message) => {
  const terminal = type(`node examples/shop/sql.js ${args}`);
  expect(await terminal.exitCode).toBe(2);
  expect(terminal.output).toContain(message);
});
