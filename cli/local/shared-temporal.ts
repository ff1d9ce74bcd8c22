import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { isDead } from '../../connectors/processes';
import { TerminalError } from '../../core/errors';
import { Guard } from './guard';
import { exclusively } from './lock';
import { retryingTakenPorts } from './loopback';
import type { LocalOptions } from './server';
import { devServerCommand, launchTemporal, temporalAnswers, whenReady } from './temporal';
import type { LocalTemporal, TemporalEndpoints } from './temporal';

/** Says where a home's latest server was started. Only its guard can say whether it still runs. */
interface Note extends TemporalEndpoints {
  readonly guardFolder: string;
  readonly pid: number | undefined;
}

async function readNote(file: string): Promise<Note | undefined> {
  try {
    return JSON.parse(await readFile(file, 'utf8')) as Note;
  } catch {
    return undefined;
  }
}

async function joinRunning(note: Note, signal?: AbortSignal): Promise<Guard | undefined> {
  const guard = await Guard.join(note.guardFolder, signal);
  if (guard?.pid !== undefined) return guard;
  // A guard outlives a server that has crashed, for as long as others hold it.
  await guard?.release();
  if (note.pid === undefined || isDead(note.pid) || !(await temporalAnswers(note))) return undefined;
  throw new TerminalError(
    `An earlier Temporal server still runs at ${note.address}, though its guard process is gone.`,
    `End it with \`kill ${note.pid}\`, and try again.`,
  );
}

/**
 * The embedded Temporal of `home`, started unless another command has done so. Each command holds the server's guard,
 * so it runs until the last of them has stopped or died.
 */
export async function sharedTemporal(
  home: string,
  options: Omit<LocalOptions, 'dataFolder'> = {},
): Promise<LocalTemporal> {
  const { signal } = options;
  const dataFolder = resolve(home, 'temporal');
  const noteFile = join(dataFolder, 'server.json');
  const command = await devServerCommand(options);
  await mkdir(dataFolder, { recursive: true, mode: 0o700 });

  async function joinOrLaunch(): Promise<[Guard, Note]> {
    const earlier = await readNote(noteFile);
    const joined = earlier && (await joinRunning(earlier, signal));
    if (joined) return [joined, earlier];
    const guard = await Guard.open(signal);
    return guard.orRelease(async () => {
      const endpoints = await launchTemporal(guard, command, { ...options, dataFolder });
      const note = { ...endpoints, guardFolder: guard.folder, pid: guard.pid };
      await writeFile(noteFile, JSON.stringify(note));
      return [guard, note];
    });
  }

  return retryingTakenPorts(async () => {
    const [guard, note] = await exclusively(noteFile, { signal }, joinOrLaunch);
    return guard.orRelease(() => whenReady(guard, note));
  });
}
