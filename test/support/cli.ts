import { spawn } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT, tempFolder } from './workspace';

/** Starting a second costs more than the work of most tests. */
const ONE_THREAD = { CENTRIC_THREADS: '1' };

/** From Node 22 on, this spares each start of the command from compiling the same modules again. */
const COMPILE_CACHE = { NODE_COMPILE_CACHE: join(tmpdir(), `centric-compile-cache-${process.getuid()}`) };

const running = new Set<ReturnType<typeof spawn>>();
afterAll(() => running.forEach((child) => child.kill('SIGKILL')));

/** Starts a program with none of the developer's own centric and Temporal settings. */
export function launch(file: string, args: string[], { cwd = tempFolder(), env = {} } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(CENTRIC_(?!CACHE)|TEMPORAL_|PG)/.test(name));
  const child = spawn(file, args, { cwd, env: { ...Object.fromEntries(inherited), ...ONE_THREAD, ...env } });
  running.add(child);
  const seen = { stdout: '', stderr: '' };
  child.stdout.on('data', (text) => (seen.stdout += text));
  child.stderr.on('data', (text) => (seen.stderr += text));
  const done = new Promise<typeof seen & { code: number | null }>((resolve) =>
    child.on('close', (code) => {
      running.delete(child);
      resolve({ code, ...seen });
    }),
  );
  return { child, seen, done };
}

/** Starts the built command. Its home is `.centric` in `cwd`, by default a new folder. */
export const startCentric = (args: string[], options: Parameters<typeof launch>[2] = {}) =>
  launch(process.execPath, [join(ROOT, 'dist/cli/main.js'), ...args], {
    ...options,
    env: { ...COMPILE_CACHE, ...options.env },
  });

export const centric = (...args: Parameters<typeof startCentric>) => startCentric(...args).done;

/** `{ gen3Host: 'a', study: ['b', 'c'], gzip: true }` as command-line flags. */
export function flags(settings: Record<string, unknown>) {
  return Object.entries(settings).flatMap(([name, value]) => {
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    if (value === undefined) return [];
    return value === true ? [flag] : [value].flat().flatMap((item) => [flag, String(item)]);
  });
}

/** Polls until `check` gives something. The test's own timeout ends a wait in vain. */
export async function until<T>(check: () => T | Promise<T>, milliseconds = 50) {
  for (let tries = 0; tries < 170_000 / milliseconds; tries++) {
    const result = await check();
    if (result) return result;
    await sleep(milliseconds);
  }
  throw new Error(`Never happened: ${check}`);
}
