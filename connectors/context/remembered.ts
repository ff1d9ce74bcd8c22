import { randomUUID } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Context } from '../../core/context';
import { Checksum } from '../checksum';
import { moveFile, PRIVATE_FILE, PRIVATE_FOLDER, safeName } from '../local-files';
import { ownCode } from './own-code';

const LINE_END = 0x0a;

/**
 * Keeps a JSON value in the home's `cache` for later runs, until `version` or centric's code changes. The file may be
 * deleted at any time, and one that is damaged or cannot be written only costs the time to compute the value.
 */
export async function remembered<T>(
  context: Context,
  name: string,
  version: string,
  compute: () => Promise<T>,
): Promise<T> {
  const path = join(context.home, 'cache', safeName(name));
  const basis = Buffer.from(JSON.stringify([await context.use(ownCode), version]));
  const sealOf = (json: Buffer): string => new Checksum().add(basis).add(json).take();

  const found = await readFile(path).catch(() => Buffer.alloc(0));
  const end = found.indexOf(LINE_END);
  if (found.toString('latin1', 0, end) === sealOf(found.subarray(end + 1)))
    return JSON.parse(found.toString('utf8', end + 1)) as T;

  const value = await compute();
  const [draft, json] = [join(context.scratch, randomUUID()), Buffer.from(JSON.stringify(value))];
  await mkdir(dirname(path), { recursive: true, mode: PRIVATE_FOLDER })
    .then(() => writeFile(draft, [`${sealOf(json)}\n`, json], { mode: PRIVATE_FILE }))
    .then(() => moveFile(draft, path))
    .catch(() => undefined);
  return value;
}
