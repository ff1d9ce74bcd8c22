// The part of `prune` that asks the search engine itself, and so works without the store's notes of runs.
import type { Client } from '@elastic/elasticsearch';
import { connectionOf, searchClient, searchSettings } from '../connectors/elasticsearch/client/client';
import { withSearchErrors } from '../connectors/elasticsearch/client/errors';
import {
  deleteOrphanedRejects,
  listUnrecorded,
  type UnrecordedIndex,
} from '../connectors/elasticsearch/release/orphans';
import { deleteUnpublished } from '../connectors/elasticsearch/release/unpublished';
import type { Context } from '../core/context';
import type { Settings } from '../core/pipeline/plan';
import { parseSettings } from '../core/settings/settings';

async function inSearch<T>(
  settings: Settings,
  context: Context,
  work: (client: Client) => Promise<T>,
): Promise<T | undefined> {
  const connection = connectionOf(parseSettings(searchSettings, settings));
  if (!connection) return undefined;
  const client = await context.use(searchClient(connection));
  return withSearchErrors(connection.url, 'prune unpublished indices', () => work(client));
}

/** The unpublished indices in `--search`, of `--pipeline` if that is given. */
export async function findUnrecorded(options: Settings, context: Context): Promise<UnrecordedIndex[]> {
  const found = (await inSearch(options, context, listUnrecorded)) ?? [];
  return found.filter(({ pipeline }) => options.pipeline === undefined || pipeline === options.pipeline);
}

/** A run that this store does not know may be under way with another store, so its index stays while it could go live. */
export async function pruneOrphans(
  orphans: readonly UnrecordedIndex[],
  options: Settings,
  context: Context,
): Promise<void> {
  const { log } = context;
  await inSearch(options, context, async (client) => {
    for (const orphan of orphans) {
      const { name, release, run, isAbandoned } = orphan;
      if (!isAbandoned && !options.orphans) {
        const advice = 'If that run is not under way elsewhere, "centric prune --orphans" deletes it.';
        log.info({}, `The unpublished index ${name} is from the run ${run}, which this store does not know. ${advice}`);
      } else if (await deleteUnpublished(client, orphan, release)) {
        log.info({}, `Deleted ${name}, which the run ${run} left unpublished.`);
      }
    }
    for (const name of await deleteOrphanedRejects(client)) log.info({}, `Deleted ${name}, since its index is gone.`);
  });
}
