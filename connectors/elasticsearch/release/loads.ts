// Finds and removes the indices that runs have loaded, by the metadata and aliases in the engine itself.
import type { Client } from '@elastic/elasticsearch';
import type { Logger } from '../../../core/context';
import type { RunLoad } from '../../../releases/destination';
import { keyOf } from '../../../releases/history/record';
import { deleteRejectsIndex, describeIndices, type IndexInfo } from '../indices/indices';
import { isLive, loadingAlias } from './new-index';

function belongsTo(index: IndexInfo, { run, type, scope }: RunLoad): boolean {
  const { metadata, aliases } = index;
  if (!metadata || (type !== undefined && keyOf({ type, scope }) !== keyOf(metadata))) return false;
  // A clone that has no metadata of its own yet belongs to the run that its loading alias names.
  return aliases.length && !isLive(index) ? aliases.includes(loadingAlias(metadata, run)) : metadata.run === run;
}

/** Deletes the indices of these loads, except any that readers can reach through an alias. */
export async function removeLoads(client: Client, loads: readonly RunLoad[], log: Logger): Promise<void> {
  for (const index of loads.length ? await describeIndices(client, '*') : []) {
    if (!loads.some((load) => belongsTo(index, load))) continue;
    if (isLive(index)) {
      log.info({}, `The index ${index.name} is kept for as long as it has an alias: ${index.aliases.join(', ')}.`);
      continue;
    }
    // Delete the list of rejects first, because after a crash the next attempt can find it only through the index.
    await deleteRejectsIndex(client, index.name);
    await client.indices.delete({ index: index.name }, { ignore: [404] });
  }
}
