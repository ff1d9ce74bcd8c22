import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

/**
 * Hashes a file, and the modules that it imports at any depth for which `counts` holds. Paths are left out, so the same
 * code gives the same hash on every machine.
 */
export function codeHash(entry: string, counts: (path: string) => boolean): string {
  const files = new Set([entry]);
  for (const file of files)
    for (const { filename } of require.cache[file]?.children ?? []) if (counts(filename)) files.add(filename);
  const hashes = [...files].map((file) => createHash('sha256').update(readFileSync(file)).digest('hex'));
  return createHash('sha256').update(hashes.sort().join()).digest('hex').slice(0, 16);
}
