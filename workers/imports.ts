// Finds the files that a user's module imports, by asking the loader that will load them.
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import { createUserLoader, type UserLoader } from '../runtime/user-modules';

const GAP = /(?:[\s(]|\/\*(?:[^*]|\*(?!\/))*\*\/|\/\/.*\n)*/;
/** A string literal, or a template that has no placeholder. */
const LITERAL = /'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`(?:[^`\\\n$]|\\.|\$(?!\{))*`/;
/** The lookahead keeps a stray quote in a comment from swallowing an import that follows it. */
const IMPORT = new RegExp(`\\b(?:from|import|require)(?=${GAP.source}(${LITERAL.source}))`, 'g');
/** A path, a file's URL, or one of the `imports` of a package.json. Any other name is that of a package. */
const OWN_FILE = /^(?:\.\.?(?:[/\\]|$)|[/#]|file:|[a-z]:[/\\])/i;

const valueOf = (literal: string): string =>
  literal.includes('\\') ? (runInNewContext(literal) as string) : literal.slice(1, -1);

/** The real path of the file that `findName` names. Text that only looks like an import gives none. */
function resolveFile(loader: UserLoader, parent: string, findName: () => string): string | undefined {
  try {
    const name = findName();
    if (!OWN_FILE.test(name)) return undefined;
    const found = loader.esmResolve(name, { parentURL: pathToFileURL(parent).href });
    const path = realpathSync(found.startsWith('file:') ? fileURLToPath(found) : found);
    return statSync(path).isFile() ? path : undefined;
  } catch {
    return undefined;
  }
}

/** The real paths of some modules and of all that they import, at any depth, as far as `counts` holds. */
export async function findImportedModules(
  entries: readonly string[],
  counts: (path: string) => boolean,
): Promise<string[]> {
  if (!entries.length) return [];
  const loader = await createUserLoader();
  const files = new Set<string>();
  function add(parent: string, findName: () => string): void {
    const file = resolveFile(loader, parent, findName);
    if (file !== undefined && counts(file)) files.add(file);
  }
  for (const entry of entries) add(entry, () => entry);
  for (const file of files) {
    for (const [, literal = ''] of readFileSync(file, 'utf8').matchAll(IMPORT)) add(file, () => valueOf(literal));
  }
  return [...files];
}
