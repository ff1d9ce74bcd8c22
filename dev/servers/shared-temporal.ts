import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, TerminalError } from '../../core/errors';
import { Guard } from './guard';
import { runExclusively } from './lock';
import { retryTakenPorts } from './loopback';
import type { LocalOptions } from './server';
import {
  findDevServerCommand,
  launchTemporal,
  awaitReady,
  type LocalTemporal,
  type TemporalEndpoints,
} from './temporal';
import { hasDatabase } from './temporal-database';
import { runTool } from './tools';

/** A server that dies more often than this would keep dying, so it is given up. */
const RESTARTS = { most: 3, withinMs: 300_000 };
/** A killed server needs a moment to give back its ports. */
const RESTART_DELAY_MS = 500;

/** Records where a home's latest server was started. Only its guard can say whether it still runs. */
interface ServerNote extends TemporalEndpoints {
  readonly guardFolder: string;
  readonly pid: number | undefined;
}

async function readNote(file: string): Promise<ServerNote | undefined> {
  try {
    return JSON.parse(await readFile(file, 'utf8')) as ServerNote;
  } catch {
    return undefined;
  }
}

/** Checks the process's command line, since a busy server may not answer, and its process id may have been reused. */
async function isStillRunning({ pid, url }: ServerNote): Promise<boolean> {
  if (pid === undefined) return false;
  const commandLine =
    process.platform === 'linux'
      ? await readFile(`/proc/${pid}/cmdline`, 'utf8').catch(() => undefined)
      : await runTool('/bin/ps', ['-ww', '-o', 'args=', '-p', `${pid}`], {});
  return (commandLine ?? '').replaceAll('\0', ' ').includes(`--http-port ${new URL(url).port} `);
}

async function joinRunning(note: ServerNote, signal?: AbortSignal): Promise<Guard | undefined> {
  const guard = await Guard.join(note.guardFolder, signal);
  if (guard?.pid !== undefined) return guard;
  // The server has crashed. Its guard process stays up for as long as other commands are attached to it.
  await guard?.release();
  if (!(await isStillRunning(note))) return undefined;
  throw new TerminalError(
    `An earlier Temporal server still runs at ${note.address}, though its guard process is gone.`,
    `End it with \`kill ${String(note.pid)}\`, and try again.`,
  );
}

interface HeldServer {
  readonly guard: Guard;
  readonly server: LocalTemporal;
}

/** Takes a hold on the server of a folder, and starts it first unless another command has done so. */
async function holdServer(dataFolder: string, options: LocalOptions): Promise<HeldServer> {
  const { signal } = options;
  const noteFile = join(dataFolder, 'server.json');
  const command = await findDevServerCommand(options);
  await mkdir(dataFolder, { recursive: true, mode: 0o700 });

  async function joinOrLaunch(): Promise<{ guard: Guard; note: ServerNote; joined: boolean }> {
    const earlier = await readNote(noteFile);
    const joined = earlier && (await joinRunning(earlier, signal));
    if (joined) return { guard: joined, note: earlier, joined: true };
    const guard = await Guard.open(signal);
    return guard.orRelease(async () => {
      // Reuse the earlier server's ports, since commands that used it may still be trying that address.
      const endpoints = await launchTemporal(guard, command, { ...options, dataFolder }, earlier);
      const note = { ...endpoints, guardFolder: guard.folder, pid: guard.pid };
      await writeFile(noteFile, JSON.stringify(note));
      return { guard, note, joined: false };
    });
  }

  async function start(): Promise<HeldServer> {
    const { guard, note, joined } = await runExclusively(noteFile, { signal }, joinOrLaunch);
    try {
      return { guard, server: await guard.orRelease(() => awaitReady(guard, note, dataFolder)) };
    } catch (error) {
      // A guard may greet a newcomer just before it learns that its server has died.
      if (!joined || signal?.aborted || (await isStillRunning(note))) throw error;
      return start();
    }
  }

  return retryTakenPorts(start);
}

/**
 * Joins the embedded Temporal of `home`, starting it if need be. Each command holds the server's guard, so it runs
 * until the last of them has stopped or died. If the server dies, the first command to notice starts it again, at the
 * same address and on the same history.
 */
export async function joinSharedTemporal(
  home: string,
  options: Omit<LocalOptions, 'dataFolder'> = {},
): Promise<LocalTemporal> {
  const dataFolder = resolve(home, 'temporal');
  let held = await holdServer(dataFolder, options);
  const { address } = held.server;
  const stopping = new AbortController();
  const signal = AbortSignal.any([stopping.signal, ...(options.signal ? [options.signal] : [])]);
  let deaths: number[] = [];
  let restarting: Promise<void> | undefined;

  async function restart(): Promise<void> {
    deaths = [...deaths, Date.now()].filter((at) => Date.now() - at < RESTARTS.withinMs);
    await held.guard.release();
    await sleep(RESTART_DELAY_MS, undefined, { signal });
    if (deaths.length > RESTARTS.most) throw new Error(`it has died ${deaths.length} times in a few minutes`);
    // A server on a new history would know none of the runs and syncs that this command waits for.
    if (!hasDatabase(dataFolder)) throw new Error(`its history in ${dataFolder} is gone`);
    options.say?.(`The embedded Temporal has stopped. It is started again at ${address}.`);
    held = await holdServer(dataFolder, { ...options, signal });
    if (held.server.address !== address) throw new Error(`another program has taken ${address}`);
    watch();
  }

  function watch(): void {
    held.guard.onExit(({ output }) => {
      restarting = restart().catch((cause: unknown) => {
        if (signal.aborted) return;
        const problem = `The embedded Temporal has stopped, and cannot be started again (${messageOf(cause)}).`;
        const detail = (cause instanceof TerminalError && cause.detail) || output || undefined;
        options.onLoss?.(new TerminalError(problem, 'Run the command again.', { detail, cause }));
      });
    });
  }

  watch();
  return {
    ...held.server,
    async stop() {
      stopping.abort();
      await restarting;
      await held.guard.release();
    },
  };
}
