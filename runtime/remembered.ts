import { randomUUID } from 'node:crypto';
import { chmod, constants, copyFile, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Context } from '../core/context';
import { Checksum, checksumOf } from './checksum';
import { moveFile, PRIVATE_FILE, PRIVATE_FOLDER, safeName } from './local-files';
import { ownCode } from './own-code';

/** A value that is parsed from files, and how to keep it in one file that is quicker to read. */
export interface Parsed<T> {
  /** The cache holds one value for each name. */
  readonly name: string;
  readonly files: readonly string[];
  /** All else that the value depends on, as JSON. */
  readonly options: unknown;
  parse(): Promise<T>;
  /** Whether what `parse` gave may stand in for parsing again. Default: yes. */
  isRepeatable?(): boolean;
  save(value: T, path: string): Promise<unknown>;
  /** Reads what `save` wrote. The file is a copy that `load`, or whoever uses its value, has to remove. */
  load(path: string): Promise<T>;
}

const nothing = (): undefined => undefined;

/**
 * Keeps a parsed value in the home's `cache`, until its files, its options or centric's code change. The cache may be
 * deleted at any time, and an entry that is damaged or cannot be written only costs the time to parse.
 */
export async function loadRemembered<T>(context: Context, parsed: Parsed<T>, scratch = context.scratch): Promise<T> {
  const { name, files, options } = parsed;
  const entry = join(context.home, 'cache', safeName(name));
  const [seal, copy] = [`${entry}.seal`, join(scratch, randomUUID())];
  const basisNow = async (): Promise<string> =>
    JSON.stringify([await context.use(ownCode), options, files, await Promise.all(files.map(checksumOf))]);
  // If a file cannot be read, `parse` is left to fail with a helpful message.
  const basis = await basisNow().catch(nothing);
  if (basis === undefined) return parsed.parse();
  const sealOfCopy = async (): Promise<string> =>
    new Checksum().add(Buffer.from(basis + (await checksumOf(copy)))).take();

  async function recall(): Promise<boolean> {
    await copyFile(entry, copy, constants.COPYFILE_FICLONE);
    return (await readFile(seal, 'utf8')) === (await sealOfCopy());
  }

  async function keep(value: T): Promise<void> {
    // A file may have been replaced while it was being parsed.
    if (parsed.isRepeatable?.() === false || (await basisNow()) !== basis) return;
    await parsed.save(value, copy);
    await chmod(copy, PRIVATE_FILE);
    await mkdir(dirname(entry), { recursive: true, mode: PRIVATE_FOLDER });
    await writeFile(seal, await sealOfCopy(), { mode: PRIVATE_FILE });
    await moveFile(copy, entry);
  }

  if (await recall().catch(nothing)) return parsed.load(copy);
  try {
    const value = await parsed.parse();
    await keep(value).catch(nothing);
    return value;
  } finally {
    await rm(copy, { force: true });
  }
}

/** Like `loadRemembered`, for a value that JSON can hold. */
export const rememberedJson = <T>(context: Context, parsed: Omit<Parsed<T>, 'save' | 'load'>): Promise<T> =>
  loadRemembered(context, {
    ...parsed,
    save: (value, path) => writeFile(path, JSON.stringify(value)),
    load: async (path) => JSON.parse(await readFile(path, 'utf8').finally(() => rm(path))) as T,
  });
