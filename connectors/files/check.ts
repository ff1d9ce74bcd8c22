import { constants } from 'node:fs';
import { access, mkdtemp, rmdir, stat, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { glob, isDynamicPattern } from 'tinyglobby';
import { codeOf } from '../../core/errors';
import { counted } from '../../core/text/format';
import { fail, ok, roomOn, type Finding } from '../api/finding';

async function findNearestExisting(path: string): Promise<string> {
  try {
    await stat(path);
    return path;
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error;
    return findNearestExisting(dirname(path));
  }
}

/**
 * Checks that a folder can be written. If it does not exist yet, its nearest parent is tried, and nothing is created.
 */
export async function* checkWritable(folder: string, flag: string): AsyncIterable<Finding> {
  try {
    const existing = await findNearestExisting(folder);
    await rmdir(await mkdtemp(join(existing, '.centric-doctor-')));
    const { bavail, bsize } = await statfs(existing);
    yield roomOn(`${folder} can be written, and`, bavail * bsize);
  } catch (error) {
    yield fail(`${folder} cannot be written (${codeOf(error) ?? 'no reason'}).`, `Mend its rights, or change ${flag}.`);
  }
}

export async function* checkReadable(path: string, flag: string): AsyncIterable<Finding> {
  const code = await access(path, constants.R_OK).then(() => undefined, codeOf);
  const matches = code === 'ENOENT' && isDynamicPattern(path) ? (await glob(path)).length : 0;
  if (code === undefined) yield ok(`${path} can be read.`);
  else if (matches) yield ok(`${path} matches ${counted(matches, 'file')}.`);
  else if (code === 'ENOENT') yield fail(`There is nothing at ${path}.`, `Check ${flag}.`);
  else yield fail(`${path} cannot be read (${code}).`, `Mend its rights, or change ${flag}.`);
}
