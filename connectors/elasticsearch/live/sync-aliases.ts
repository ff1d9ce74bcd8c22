// Each attempt of a sync writes through an alias of its own. Removing the earlier aliases stops the earlier attempts.
import { randomUUID } from 'node:crypto';
import type { Client } from '@elastic/elasticsearch';
import { findLiveIndices } from '../indices/aliases';
import { describeIndices } from '../indices/indices';
import { readSyncName, SYNC_ALIAS } from '../indices/synced';

const prefixOf = (type: string): string => `${SYNC_ALIAS}${type.toLowerCase().replace(/\W/g, '')}-`;

/** Takes away the aliases through which a sync writes to what readers see under a name. */
export async function removeSyncAliases(client: Client, type: string, sync: string, { but = '' } = {}): Promise<void> {
  for (const { name: index, aliases } of await findLiveIndices(client, { type })) {
    const name = aliases.filter((alias) => alias.startsWith(SYNC_ALIAS) && alias !== but);
    if (name.length && (await readSyncName(client, index)) === sync)
      await client.indices.deleteAlias({ index, name }, { ignore: [404] });
  }
  // A late request with nothing but deletions makes an index in the name of the alias that it misses.
  for (const { name: index } of await describeIndices(client, `${prefixOf(type)}*`)) {
    if (/^syncing-\w*-[\da-f-]{36}$/.test(index)) await client.indices.delete({ index }, { ignore: [404] });
  }
}

/** Gives the index a new alias for the sync, in place of its earlier ones. */
export async function replaceSyncAlias(client: Client, index: string, type: string, sync: string): Promise<string> {
  const alias = `${prefixOf(type)}${randomUUID()}`;
  await client.indices.putAlias({ index, name: alias });
  await removeSyncAliases(client, type, sync, { but: alias });
  return alias;
}
