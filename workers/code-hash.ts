import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { decodeWhole, wideEncoding } from '../runtime/text/encodings';

const MODULE = /\.[cm]?[jt]s$/;
/**
 * This also finds an import in a comment, which a parser would pass over. It must go on doing so: with another hash
 * for the same files, a run that is under way could not resume after an upgrade.
 */
const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.\.?(?:\/[^'"\n]*)?)['"]/g;
/** How a document spec names its TypeScript step. */
const NAMED_MODULE = /([\w./-]+\.[cm]?[jt]s)\b/g;
const ENDINGS = ['', '.js', '.mjs', '.cjs', '.ts', '.mts', '.cts', '.json'];

function fileFor(path: string): string | undefined {
  const withEndings = [path, `${path}/index`].flatMap((stem) => ENDINGS.map((ending) => stem + ending));
  return [...withEndings, path.replace(/js$/, 'ts')].find((candidate) => {
    try {
      return statSync(candidate, { throwIfNoEntry: false })?.isFile();
    } catch {
      // A part of the path is a file, not a folder.
      return false;
    }
  });
}

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

/** The entry and the files whose names the patterns above find, at any depth. Their order is part of the hash. */
function filesNamedIn(entry: string, counts: (path: string) => boolean): string[] {
  const files = new Set([entry]);
  for (const file of files) {
    const bytes = readFileSync(file);
    const isSpec = file === entry && !MODULE.test(file);
    const names = isSpec ? decodeWhole(bytes).text.matchAll(NAMED_MODULE) : bytes.toString().matchAll(RELATIVE_IMPORT);
    for (const [, name = ''] of names) {
      const imported = fileFor(resolve(dirname(file), name));
      if (imported !== undefined && counts(imported)) files.add(imported);
    }
  }
  return [...files];
}

/** Files are hashed as UTF-8, which makes many letters of a spec in UTF-16 look alike. Such a spec counts twice. */
function wideTextOf(entry: string): string[] {
  const bytes = readFileSync(entry);
  const { text } = decodeWhole(bytes);
  return wideEncoding(bytes) && /\P{ASCII}/u.test(text) ? [text] : [];
}

/**
 * Hashes a file, and the files that it names at any depth for which `counts` holds. Paths are left out, so the same
 * code gives the same hash on every machine. It reads the text, since Node's cache knows neither ES modules nor lazy imports.
 *
 * `modules` are the real paths of the files that the loader would load. Those that the patterns did not find come
 * last, so that the hash which a run or a sync has stored stays valid if the patterns found them all.
 */
export function codeHash(entry: string, counts: (path: string) => boolean, modules: readonly string[] = []): string {
  const named = filesNamedIn(entry, counts);
  const found = new Set(named.map((file) => realpathSync(file)));
  const files = [...named, ...modules.filter((file) => !found.has(file))];
  const texts = [...files.map((file) => readFileSync(file, 'utf8')), ...wideTextOf(entry)];
  return sha256(texts.map(sha256).join()).slice(0, 16);
}

/** The hash of a pipeline that has specs as stages. Without any it stays as it is, so that its runs can resume. */
export const combineHashes = (own: string, stages: readonly string[]): string =>
  stages.length ? sha256([own, ...stages].join()).slice(0, 16) : own;
