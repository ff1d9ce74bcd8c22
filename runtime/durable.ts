// A file that a commit refers to must outlast a power cut. So it is flushed, then its folder, and only then committed.
import { mkdir, open } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { LRUCache } from 'lru-cache';
import { codeOf } from '../core/errors';

/** Some file systems cannot flush a folder, and one far above ours may be closed to us. */
const CANNOT_FLUSH_FOLDER = new Set(['EINVAL', 'ENOTSUP', 'EBADF', 'EROFS', 'EACCES', 'EPERM']);

/** Folders whose own names are known to be on disk. */
const flushedNames = new LRUCache<string, true>({ max: 10_000 });

/** Waits until a file's bytes are on disk. To make its name last too, flush its folder. */
export async function flushFile(path: string): Promise<void> {
  const file = await open(path);
  await file.sync().finally(() => file.close());
}

/** Waits until the names in a folder are on disk. */
export async function flushFolder(path: string): Promise<void> {
  await flushFile(path).catch((error: unknown) => {
    if (!CANNOT_FLUSH_FOLDER.has(codeOf(error) ?? '')) throw error;
  });
}

/** Like `mkdir -p`, and waits until the whole path is on disk, whichever thread or process has made it. */
export async function makeDurableFolder(path: string, mode?: number): Promise<void> {
  const leaf = resolve(path);
  const firstMade = await mkdir(leaf, { recursive: true, mode });
  for (let folder = leaf; folder !== dirname(folder); folder = dirname(folder)) {
    const isNew = firstMade !== undefined && folder.length >= firstMade.length;
    if (!isNew && flushedNames.get(folder)) continue;
    flushedNames.delete(folder);
    await flushFolder(dirname(folder));
    flushedNames.set(folder, true);
  }
}
