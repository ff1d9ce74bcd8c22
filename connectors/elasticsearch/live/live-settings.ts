// The settings that an index needs while a sync writes to it. Managed engines refuse some, and the sync does without.
import type { Client } from '@elastic/elasticsearch';
import type { Logger } from '../../../core/context';
import type { Json } from '../../../releases/mappings/mappings';
import { causeOf, reasonsOf, statusOf } from '../client/errors';

const [REFRESH, DURABILITY] = ['index.refresh_interval', 'index.translog.durability'];

/** For this long the engine remembers a deleted document's version. No request is under way for as long. */
const GC_DELETES = '15m';

/** Gives the engine's reason if it does not take the setting. */
async function trySetting(client: Client, index: string, settings: Json): Promise<string | undefined> {
  try {
    await client.indices.putSettings({ index, settings });
    return undefined;
  } catch (error) {
    if (statusOf(error) !== 400) throw error;
    return reasonsOf(causeOf(error));
  }
}

/** By default a shard that nobody searches stops refreshing, and the next search waits. */
async function refreshOften(client: Client, index: string, log: Logger): Promise<void> {
  const refusal = await trySetting(client, index, { [REFRESH]: '1s' });
  if (refusal === undefined) return;
  // An engine with a least interval names it last.
  const least = refusal.match(/\b\d+(?:ms|s|m)\b/g)?.at(-1);
  const isSet = least !== undefined && (await trySetting(client, index, { [REFRESH]: least })) === undefined;
  if (!isSet) await client.indices.putSettings({ index, settings: { [REFRESH]: null } });
  const delay = isSet ? `up to ${least}` : 'its default refresh_interval';
  log.warn({ index }, `The search engine does not refresh ${index} every second, so searches lag by ${delay}.`);
}

/** `current` holds the index's flat settings. */
export async function applyLiveSettings(client: Client, index: string, current: Json, log: Logger): Promise<void> {
  // What the engine has acknowledged is confirmed to the source, which then forgets it.
  if (String(current[DURABILITY]).toLowerCase() === 'async')
    await client.indices.putSettings({ index, settings: { [DURABILITY]: 'request' } });
  if (current[REFRESH] === undefined || current[REFRESH] === '-1') await refreshOften(client, index, log);
  if (current['index.gc_deletes'] === GC_DELETES) return;
  const refusal = await trySetting(client, index, { 'index.gc_deletes': GC_DELETES });
  if (refusal !== undefined) log.debug({ index }, `${index} keeps the engine's own gc_deletes: ${refusal}`);
}
