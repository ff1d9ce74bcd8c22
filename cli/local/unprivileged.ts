import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, realpath, rm, symlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { isOpenToAll, isRoot } from './folders';
import type { LocalOptions } from './server';

const execute = promisify(execFile);
const NOBODY = 65534;

/** PostgreSQL and the search engines refuse to run as root, so root runs them as `nobody`. */
export function serverUser(): { uid?: number; gid?: number } {
  return isRoot() ? { uid: NOBODY, gid: NOBODY } : {};
}

export async function giveToServerUser(...folders: string[]): Promise<void> {
  if (isRoot()) await execute('/usr/bin/env', ['chown', '-RhP', `${NOBODY}:${NOBODY}`, ...folders], { env: {} });
}

/** Servers run from a private copy of their files, since the original may be read-only, or closed to their user. */
export async function copyFolder(from: string, to: string): Promise<void> {
  await execute('/usr/bin/env', ['cp', '-RP', from, to], { env: {} });
}

/** The folder for the state of the server `name`: within `dataFolder` if there is one, and else within `scratch`. */
export async function stateFolder(name: string, scratch: string, { dataFolder, say }: LocalOptions): Promise<string> {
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
