// The engine's own snapshots. Its `path.repo` must name the folder.
import { randomUUID } from 'node:crypto';
import { call, indicesOf } from './search';

/** Takes a snapshot of the one index behind an alias. */
export async function snapshotIndex(url: string, folder: string, alias: string) {
  await call(url, '_snapshot/backups', { type: 'fs', settings: { location: folder } }, 'PUT');
  const [index] = await indicesOf(url, alias);
  const path = `_snapshot/backups/${randomUUID()}`;
  const taken = await call(url, `${path}?wait_for_completion`, { indices: index, include_global_state: false }, 'PUT');
  expect(taken).toMatchObject({ snapshot: { state: 'SUCCESS' } });
  return { url, index, path };
}

/** An index is restored over its closed self, or after it has been deleted. */
export async function restoreIndex({ url, index, path }, { deleteFirst = false } = {}) {
  await (deleteFirst ? call(url, index, undefined, 'DELETE') : call(url, `${index}/_close`, undefined, 'POST'));
  const restored = await call(url, `${path}/_restore?wait_for_completion`, { indices: index });
  expect(restored).toMatchObject({ snapshot: { shards: { failed: 0 } } });
  await call(url, path, undefined, 'DELETE');
}
