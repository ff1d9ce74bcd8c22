import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { transformSync } from '@swc/core';

const CHECKOUT = join(__dirname, '..', '..');
const MODULES = join(CHECKOUT, 'node_modules');

/** These packages, and all that they depend on, as far as they are installed at the top of node_modules. */
function withDependencies(names: string[]) {
  const found = new Set(names);
  for (const name of found) {
    const manifest = JSON.parse(readFileSync(join(MODULES, name, 'package.json'), 'utf8'));
    for (const needed of Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies }))
      if (existsSync(join(MODULES, needed))) found.add(needed);
  }
  return [...found];
}

/** Starts a server as a command would. Ctrl-C aborts the start, and the end of its input stops the server. */
const COMMAND = `
  const [kind, options] = [process.argv[2], JSON.parse(process.argv[3])];
  const interrupt = new AbortController();
  process.on('SIGINT', () => interrupt.abort());
  const start = {
    temporal: require('./dev/servers/temporal').startTemporal,
    postgres: require('./dev/servers/postgres').startPostgres,
    search: require('./dev/servers/search').startSearch,
    shared: (rest) => require('./dev/servers/shared-temporal').joinSharedTemporal(options.home, rest),
  }[kind];
  start({ ...options, signal: interrupt.signal }).then(
    (server) => {
      process.stdin.on('end', server.stop).resume();
      console.log(JSON.stringify(server));
    },
    (error) => console.log(JSON.stringify({ error: error.name, message: error.message, detail: error.detail })),
  );`;

export async function until(condition: () => boolean | Promise<boolean>) {
  const deadline = Date.now() + 90_000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${condition}`);
    await sleep(25);
  }
}

function liveProcesses() {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,uid=,stat=,comm='], { encoding: 'utf8' })
    .trim()
    .split('\n');
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , , state]) => !state.startsWith('Z'))
    .map(([pid, parent, uid, , name]) => ({ pid: Number(pid), parent: Number(parent), uid: Number(uid), name }));
}

/** Parents come before their children. */
export function descendants(of: number, all = liveProcesses()): ReturnType<typeof liveProcesses> {
  return all.filter(({ parent }) => parent === of).flatMap((child) => [child, ...descendants(child.pid, all)]);
}

export function stillAlive(processes: { pid: number }[]) {
  return liveProcesses().filter((live) => processes.some(({ pid }) => pid === live.pid));
}

export const untilGone = (processes: { pid: number }[]) => until(() => stillAlive(processes).length === 0);

/**
 * A copy of dev/servers as a user would have it installed: in a folder closed to others, and without the library links
 * of PostgreSQL's install script. Its commands have a temporary folder of their own.
 */
export function createSandbox() {
  const root = mkdtempSync('/tmp/centric-test-');
  const [home, temporary] = [join(root, 'home'), join(root, 'tmp')];
  const children: ChildProcess[] = [];
  mkdirSync(join(home, 'node_modules'), { recursive: true, mode: 0o700 });
  mkdirSync(temporary);
  for (const open of [root, temporary]) chmodSync(open, 0o755);

  const imported: string[] = [];
  for (const file of [
    'core/errors.ts',
    'core/settings/secret-text.ts',
    'runtime/processes.ts',
    ...readdirSync(join(CHECKOUT, 'dev/servers')).map((name) => `dev/servers/${name}`),
  ]) {
    const { code } = transformSync(readFileSync(join(CHECKOUT, file), 'utf8'), {
      jsc: { parser: { syntax: 'typescript' }, target: 'es2023' },
      module: { type: 'commonjs' },
    });
    for (const [, name] of code.matchAll(/require(?:\.resolve)?\(["'](?!node:|\.)(.+?)["']\)/g)) imported.push(name);
    mkdirSync(dirname(join(home, file)), { recursive: true });
    writeFileSync(join(home, file.replace(/ts$/, 'js')), code);
  }
  writeFileSync(join(home, 'command.js'), COMMAND);
  execFileSync('cp', ['-RP', '--parents', ...withDependencies(imported), join(home, 'node_modules')], { cwd: MODULES });
  execFileSync('find', [join(home, 'node_modules'), '-type', 'l', '-delete']);

  /** The command leads a process group, as in a terminal. */
  function command(
    kind: string,
    options: object = {},
    { uid = undefined as number | undefined, env = {}, node = process.execPath } = {},
  ) {
    const child = spawn(node, ['command.js', kind, JSON.stringify(options)], {
      cwd: home,
      env: { ...process.env, TMPDIR: temporary, ...env },
      stdio: ['pipe', 'pipe', 'inherit'],
      detached: true,
      uid,
      gid: uid,
    });
    children.push(child);
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const outcome = lines
      .next()
      .then(({ value, done }) => (done ? { error: 'The command ended without a word.' } : JSON.parse(value)));
    const exited = once(child, 'exit');
    return {
      pid: child.pid!,
      exited,
      outcome,
      /** Fails if the start did: a client that is given no address would try its default one. */
      get started() {
        return outcome.then((server) => (server.error ? Promise.reject(new Error(JSON.stringify(server))) : server));
      },
      stop: () => (child.stdin.end(), exited),
      kill: () => (child.kill('SIGKILL'), exited),
      pressCtrlC: () => process.kill(-child.pid!, 'SIGINT'),
    };
  }

  const leftovers = () => readdirSync(temporary);
  /** A guard's socket closes, which ends a stop, a moment before the guard itself is gone. All else must be gone by then. */
  async function expectNothingLeft([guard, ...others]: { pid: number }[]) {
    expect([...stillAlive(others), ...leftovers()]).toEqual([]);
    await untilGone(guard ? [guard] : []);
  }
  async function remove() {
    for (const child of children) child.kill('SIGKILL');
    await until(() => leftovers().length === 0);
    rmSync(root, { recursive: true });
  }
  return { root, home, command, leftovers, expectNothingLeft, remove };
}
