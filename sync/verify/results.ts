// A comparison lists ids, so it cannot travel through Temporal. It waits in the store, and outlasts its run's parts.
import { randomUUID } from 'node:crypto';
import type { Store } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { IndexComparison } from './differences';

const FOLDER = 'comparisons';

/** Returns the key to load it by. The key begins with the time, since a store does not tell the age of an object. */
export async function storeComparison(store: Store, comparison: IndexComparison): Promise<string> {
  const key = `${FOLDER}/${Date.now()}-${randomUUID().slice(0, 8)}.json`;
  await store.create(key, JSON.stringify(comparison));
  return key;
}

export async function loadComparison(store: Store, key: string): Promise<IndexComparison> {
  const text = await store.read(key);
  if (text !== undefined) return JSON.parse(text) as IndexComparison;
  throw new TerminalError(`The result of the comparison is gone from ${store.locate(key)}.`, 'Verify again.');
}

/** Reading a comparison does not remove it, because several commands may be waiting for the same one. */
export async function removeComparisonsBefore(store: Store, time: number): Promise<void> {
  for (const key of await store.list(FOLDER))
    if (parseInt(key.slice(FOLDER.length + 1), 10) < time) await store.remove(key);
}
