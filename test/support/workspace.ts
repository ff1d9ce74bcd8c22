import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync, existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { createContext } from '../../index';

export const ROOT = join(__dirname, '../..');
export const SHARED_DATA = join(ROOT, '../shared/data');

/** Skips, visibly, where the data sets that are not part of the project are absent. */
export const withSharedData = existsSync(SHARED_DATA) ? describe : describe.skip;

const folders: string[] = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** A temporary folder with these files in it, removed after the test file. */
export function tempFolder(files: Record<string, string | Buffer> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'centric-test-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Calls a pipeline or a processor as a plain function, in a context of its own. */
export async function inProcess(pipeline, input, settings = {}) {
  const context = createContext({ home: tempFolder() });
  try {
    return await pipeline(input, context, settings);
  } finally {
    await context.close();
  }
}

/** The text of every file below a folder, by relative path. */
export function textsIn(folder: string): Record<string, string> {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, withFileTypes: true }) : [];
  const paths = names.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  const read = (path) => (path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path)).toString();
  return Object.fromEntries(paths.sort().map((path) => [path.slice(folder.length + 1), read(path)]));
}

/** The documents of one type in an `--out` folder. */
export function documentsIn(out: string, type: string) {
  const lines = Object.values(textsIn(join(out, type))).flatMap((text) => text.split('\n'));
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}
