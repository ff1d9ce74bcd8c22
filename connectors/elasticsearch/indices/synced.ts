// How an index shows that a sync writes to it, or once did.
import type { Client } from '@elastic/elasticsearch';
import { TerminalError } from '../../../core/errors';
import type { IndexInfo } from './indices';

/** Begins the alias through which a sync writes. Each attempt has its own, and removes those before it. */
export const SYNC_ALIAS = 'syncing-';

/** A key of `_meta`, with the sync's name. It stays, since the index no longer holds just what its release built. */
export const SYNC_METADATA = 'centric_sync';

export const isSynced = ({ aliases }: IndexInfo): boolean => aliases.some((alias) => alias.startsWith(SYNC_ALIAS));

/** The sync that has written to an index. */
export async function readSyncName(client: Client, index: string): Promise<string | undefined> {
  const mappings = await client.indices.getMapping({ index, filter_path: `*.mappings._meta.${SYNC_METADATA}` });
  return mappings[index]?.mappings._meta?.[SYNC_METADATA] as string | undefined;
}

/** Were readers moved to another index, the sync would go on writing to one that nobody sees. */
export async function refuseSynced(client: Client, live: readonly IndexInfo[]): Promise<void> {
  const synced = live.find(isSynced);
  if (!synced) return;
  throw new TerminalError(
    `${synced.name} is kept current by the sync ${(await readSyncName(client, synced.name)) ?? ''}, so nothing else may replace it.`,
    'End that first, with "centric unsync SPEC".',
    { isFinal: true },
  );
}
