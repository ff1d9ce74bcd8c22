import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, realpath, rm, symlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { TerminalError } from '../../core/errors';
import { isOpenToAll, isRoot } from './folders';
import type { Guard } from './guard';
import type { LocalOptions } from './server';

const NOBODY = 65534;

/** PostgreSQL and the search engines refuse to run as root, so root runs them as `nobody`. */
export function serverUser(): { uid?: number; gid?: number } {
  return isRoot() ? { uid: NOBODY, gid: NOBODY } : {};
}

/** Runs a file command through the guard, so that it never writes into a folder that the guard is removing. */
async function prepare(guard: Guard, file: string, args: string[]): Promise<void> {
  const { ok, output } = await guard.run({
    file,
    args,
    env: { PATH: `/bin:/usr/bin:/usr/sbin:${process.env.PATH ?? ''}` },
  });
  if (ok) return;
  throw new TerminalError(
    `A server's files could not be prepared in ${guard.folder}.`,
    'Check the free space and the rights there, or set TMPDIR to another folder.',
    { detail: output },
  );
}

export async function giveToServerUser(guard: Guard, state: string): Promise<void> {
  if (isRoot()) await prepare(guard, 'chown', ['-RhP', `${NOBODY}:${NOBODY}`, guard.folder, state]);
}

/** Servers run from a private copy of their files, since the original may be read-only, or closed to their user. */
export async function makePrivateCopy(guard: Guard, original: string, name: string): Promise<string> {
  const copy = join(guard.folder, name);
  await prepare(guard, 'cp', ['-RP', original, copy]);
  await prepare(guard, 'chmod', ['-R', 'u+w', copy]);
  return copy;
}

/** The folder for the state of the server `name`: within `dataFolder` if there is one, and else within `scratch`. */
export async function createStateFolder(
  name: string,
  scratch: string,
  { dataFolder, say }: LocalOptions,
): Promise<string> {
  const parent = resolve(dataFolder ?? scratch);
  const folder = join(parent, `${name}-data`);
  await mkdir(parent, { recursive: true });
  if (dataFolder !== undefined && isRoot() && !existsSync(folder) && !(await isOpenToAll(parent))) {
    const outside = await mkdtemp(`/var/tmp/centric-${name}-`);
    await rm(folder, { force: true });
    await symlink(outside, folder);
    say?.(`The user nobody cannot reach ${parent}, so the data of ${name} is kept in ${outside}.`);
  }
  await mkdir(folder, { recursive: true, mode: 0o700 });
  return realpath(folder);
}
