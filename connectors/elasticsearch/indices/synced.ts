// How an index shows that a sync writes to it, or once did.
import type { Client } from '@elastic/elasticsearch';
import { TerminalError } from '../../../core/errors';
import type { IndexInfo } from './indices';

/** The prefix of the alias through which a sync writes. Each attempt makes its own, and removes the earlier ones. */
export const SYNC_ALIAS = 'syncing-';

/**
 * The `_meta` key for the sync's name. It outlasts the sync, since the index no longer equals what its release built.
 */
export const SYNC_METADATA = 'centric_sync';

export const isSynced = ({ aliases }: IndexInfo): boolean => aliases.some((alias) => alias.startsWith(SYNC_ALIAS));

/** Reads the name of the sync that has written to an index, if any has. */
export async function readSyncName(client: Client, index: string): Promise<string | undefined> {
  const mappings = await client.indices.getMapping({ index, filter_path: `*.mappings._meta.${SYNC_METADATA}` });
  return mappings[index]?.mappings._meta?.[SYNC_METADATA] as string | undefined;
}

/** Refuses to replace an index that a sync writes to, since the sync would go on writing where no reader looks. */
export async function refuseSynced(client: Client, live: readonly IndexInfo[]): Promise<void> {
  const synced = live.find(isSynced);
  if (!synced) return;
  throw new TerminalError(
    `${synced.name} is kept current by the sync ${(await readSyncName(client, synced.name)) ?? ''}, so nothing else may replace it.`,
    'End that first, with "centric unsync SPEC".',
    { isFinal: true },
  );
}
