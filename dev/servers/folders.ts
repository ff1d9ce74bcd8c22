import { realpath, stat } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';

/** A Unix socket's whole path has to fit in about 100 bytes. */
const LONGEST_TEMPORARY_ROOT = 70;

export const isRoot = (): boolean => process.getuid?.() === 0;

export function cacheFolder({ CENTRIC_CACHE, XDG_CACHE_HOME, HOME }: NodeJS.ProcessEnv): string {
  if (CENTRIC_CACHE) return resolve(CENTRIC_CACHE);
  const base = XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(HOME ?? homedir(), '.cache');
  return join(base, 'centric');
}

/** Whether any user may pass through `folder` and all above it. */
export async function isOpenToAll(folder: string): Promise<boolean> {
  for (let path = await realpath(folder); ; path = dirname(path)) {
    if (((await stat(path)).mode & 0o001) === 0) return false;
    if (path === dirname(path)) return true;
  }
}

/** The system's temporary folder, or /tmp where a server could not work in that one. */
export async function createTemporaryRoot(): Promise<string> {
  const folder = resolve(tmpdir());
  const usable = Buffer.byteLength(folder) <= LONGEST_TEMPORARY_ROOT && (!isRoot() || (await isOpenToAll(folder)));
  return usable ? folder : '/tmp';
}
