import { stat } from 'node:fs/promises';
import type { Store, StoredFile } from '../../core/context';
import { sha256Of } from '../local-files';
import { damaged } from './ledger';

/** The local path of a stored file, checked against its size and checksum. */
export async function fetchChecked(store: Store, { key, bytes, sha256 }: StoredFile, scratch: string): Promise<string> {
  const path = await store.fetch(key, scratch);
  if (path && (await stat(path)).size === bytes && (!sha256 || (await sha256Of(path)) === sha256)) return path;
  throw damaged(store, key);
}
