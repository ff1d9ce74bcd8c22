import { readdir, stat } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { codeOf, TerminalError } from '../../core/errors';
import { explainUnreadable, problemAt } from '../../runtime/text/problems';

/** Matches hidden files, the markers and checksums of Spark and Hadoop, and what Windows and Excel leave behind. */
const NOT_DATA = /^[._]|^~\$|\.crc$|^(thumbs\.db|desktop\.ini)$/i;
const TABLE_ENDING = /^(\.(csv|tsv|tab|txt|ndjson|jsonl|json|(\w+\.)?parquet|xlsx))?(\.gz)?$/;

async function readKind(path: string): Promise<'file' | 'folder' | undefined> {
  try {
    return (await stat(path)).isDirectory() ? 'folder' : 'file';
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw explainUnreadable(path, error);
  }
}

async function listNames(folder: string): Promise<string[]> {
  try {
    return await readdir(folder);
  } catch (error) {
    throw explainUnreadable(folder, error);
  }
}

async function listFilesUnder(path: string): Promise<string[]> {
  if ((await readKind(path)) !== 'folder') return [path];
  const names = (await listNames(path)).filter((name) => !NOT_DATA.test(name));
  return (await Promise.all(names.map((name) => listFilesUnder(join(path, name))))).flat();
}

async function findMatches(input: string): Promise<string[]> {
  // A name that exists is never a pattern, whatever brackets it holds.
  if (await readKind(input)) return [resolve(input)];
  const { glob } = await import('tinyglobby');
  const matches = await glob(input, { absolute: true, onlyFiles: false, expandDirectories: false });
  return matches.filter((path) => !NOT_DATA.test(basename(path))).map((path) => resolve(path));
}

/** Expands files, folders and globs into absolute paths, sorted and without repeats. */
export async function findFiles(inputs: readonly string[]): Promise<string[]> {
  if (!inputs.length) throw new TerminalError('No input was given.', 'Name a file, a folder or a glob.');
  const found = new Set<string>();
  for (const input of inputs) {
    const files = (await Promise.all((await findMatches(input)).map(listFilesUnder))).flat();
    if (!files.length) throw problemAt(input, 'no data file was found.', 'Check the path or the pattern.');
    for (const file of files) found.add(file);
  }
  return [...found].sort();
}

/** The files of the table `name` in a folder: one file of any format, or the parts in a folder of that name. */
export async function findTable(folder: string, name: string): Promise<string[] | undefined> {
  const stem = name.toLowerCase();
  const candidates = (await listNames(folder)).filter((entry) => {
    const lower = entry.toLowerCase();
    return lower.startsWith(stem) && TABLE_ENDING.test(lower.slice(stem.length));
  });
  if (candidates.length > 1) {
    throw problemAt(folder, `the table ${name} could be ${candidates.sort().join(' or ')}.`, 'Keep only one of them.');
  }
  return candidates[0] === undefined ? undefined : findFiles([join(folder, candidates[0])]);
}
