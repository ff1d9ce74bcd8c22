import type { Client } from '@elastic/elasticsearch';
import type { Context, Task } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import { parseSettings } from '../../../core/settings/settings';
import { serverOf } from '../../../core/settings/urls';
import { openRecords } from '../../../records/record-reader';
import { inPairs, together } from '../../../runtime/in-pairs';
import type { ChosenBase, Destination, DocumentDestinationFactory, Loading } from '../../../releases/destination';
import type { Target } from '../../../releases/documents';
import { changesBetween } from '../../../releases/staging/document-hashes';
import { loadDocumentHashes, requireManifest, copyIntoRun, type Manifest } from '../../../releases/staging/manifest';

import { findLiveIndices } from '../indices/aliases';
import { findLiveBase, lostBase } from './base';
import { BulkWriter } from '../client/bulk';
import { searchClient, searchSettings, connectionOf, type SearchConnection } from '../client/client';
import { searchEngine, UnsupportedEngine, type EngineFeatures } from '../client/engine';
import { withSearchErrors, searchError } from '../client/errors';
import { warnOfUnindexed } from '../indices/field-types';
import { finishSettings, raiseArrayLimit } from '../indices/index-settings';
import { describeIndices, indexName } from '../indices/indices';
import { removeLoads } from './loads';
import { loadingAlias, prepareIndex } from './new-index';
import { commitRecord, readRecord } from './record-index';
import { awaitReplicas } from './replicas';
import { isSynced, readSyncName } from '../indices/synced';

const READ_BYTES = 2 ** 20;

/** Gives the document hashes that the index began with. They are those of `base`, the run that it was cloned from. */
async function startingFrom(
  base: string | undefined,
  target: Target,
  chosen: ChosenBase | undefined,
  task: Task,
): Promise<Pick<Loading, 'base'>> {
  // A late attempt at an earlier try of this run may have made the index, from another base.
  if (chosen && chosen.run !== base) throw lostBase(target, chosen.release);
  if (base === undefined) return {};
  return { base: chosen?.base ?? (await copyIntoRun(task, await requireManifest(task.context.store, base, target))) };
}

/** Deletes from a clone what its base held and the manifest does not list. */
async function deleteGone(bulk: BulkWriter, { base }: Loading, manifest: Manifest, task: Task): Promise<void> {
  if (!base) return;
  const { removed } = changesBetween(
    await loadDocumentHashes(task, { file: base }),
    await loadDocumentHashes(task, manifest),
  );
  for await (const batch of removed.select('id').batches()) for (const item of batch) await bulk.add(item);
  await bulk.flush();
}

function halves(ids: ReadonlySet<string>): Set<string>[] {
  const all = [...ids];
  return [all.splice(0, all.length / 2), all].filter(({ length }) => length).map((half) => new Set(half));
}

/** Loads `<type>_<scope>_<release>`, and publishes it under the alias `<type>`. */
export function searchDestination(
  connection: SearchConnection,
  { full = false }: { readonly full?: boolean },
): Destination {
  const { url } = connection;
  async function using<T>(
    context: Context,
    action: string,
    work: (client: Client, engine: EngineFeatures) => Promise<T>,
  ): Promise<T> {
    const client = await context.use(searchClient(connection));
    return withSearchErrors(url, action, async () => work(client, await context.use(searchEngine(connection))));
  }

  return {
    name: serverOf(url),
    keepsReplaced: true,

    stage: {
      // Any other trouble may have passed by the time that documents are loaded, and is retried there.
      async preflight(context) {
        await context.use(searchEngine(connection)).catch((error: unknown) => {
          if (error instanceof UnsupportedEngine) throw error;
        });
      },

      findBase: async (documents, task) =>
        full
          ? undefined
          : using(task.context, `look at ${documents.type}`, async (client, { clones }) =>
              clones ? findLiveBase(client, documents, task) : undefined,
            ),

      begin(documents, task, chosen) {
        const index = indexName(documents, task.run.release);
        return using(task.context, `create ${index}`, async (client, engine) => {
          const base = await prepareIndex(client, engine, documents, { full: full || !engine.clones, chosen }, task);
          await warnOfUnindexed(client, index, documents.index, task);
          await raiseArrayLimit(client, index, documents.index);
          return startingFrom(base, documents, chosen, task);
        });
      },

      write: (loading, documents, task, only) =>
        using(task.context, 'load documents', async (client) => {
          // The changes of a release often fit in one partition, and one request keeps only one of the engine's cores busy.
          await inPairs(only ? halves(only) : [undefined], async (ids) => {
            const bulk = new BulkWriter(client, url, loadingAlias(loading, task.run.id), task);
            for await (const { records } of (await openRecords(task, documents)).blocks(READ_BYTES, ids)) {
              for (const record of records) await bulk.add(record);
            }
            await bulk.flush();
          });
        }),

      finish(loading, documents, manifest, task) {
        const index = indexName(loading, task.run.release);
        const alias = loadingAlias(loading, task.run.id);
        return using(task.context, `finish ${index}`, async (client) => {
          /** Once the alias is gone, another attempt has done the deleting. It may get there at any moment. */
          async function isLoading(): Promise<boolean> {
            const [known] = await describeIndices(client, index);
            if (known?.metadata?.run !== task.run.id) throw replaced(index);
            return known.aliases.includes(alias);
          }
          const wasLoading = await isLoading();
          const refresh = (): Promise<unknown> => client.indices.refresh({ index }, { signal: task.signal });
          const close = async (): Promise<void> => {
            const written = await manifest;
            try {
              if (wasLoading) await deleteGone(new BulkWriter(client, url, alias, task), loading, written, task);
            } catch (error) {
              if (await isLoading()) throw error;
            }
            await client.indices.deleteAlias({ index, name: alias }, { ignore: [404] });
            await finishSettings(client, index, documents.index);
          };
          // The first refresh writes out what the engine has buffered, which is the slow part. The last shows the deletions.
          await together([close(), refresh()]);
          await refresh();
          await awaitReplicas(client, index, task);
        });
      },
    },

    verify(build, context) {
      const index = indexName(build, build.release);
      return using(context, `count ${index}`, async (client) => {
        const [known] = await describeIndices(client, index);
        if (known?.metadata?.run !== build.run) throw replaced(index);
        const { count, _shards: shards } = await client.count({ index });
        if (shards.failed || shards.successful < shards.total) throw searchError(url, `count all of ${index}`, 503, {});
        if (count === build.documents || (await readSyncName(client, index))) return;
        throw new TerminalError(
          `The index ${index} holds ${count} documents, and ${build.documents} were built.`,
          'Check that nothing else writes to it, and run again with --full.',
        );
      });
    },

    isSynced: (build, context) =>
      using(context, `look at ${build.type}`, async (client) => (await findLiveIndices(client, build)).some(isSynced)),

    countLive: (target, _builds, context) =>
      using(context, `count ${target.type}`, async (client) => {
        // A restored snapshot may have put the alias on an earlier release too, whose documents must not count twice.
        const counts = new Map<string | undefined, number>();
        for (const { name, metadata } of await findLiveIndices(client, target)) {
          const scope = metadata ? metadata.scope : name;
          counts.set(scope, Math.max(counts.get(scope) ?? 0, (await client.count({ index: name })).count));
        }
        return counts.size ? [...counts.values()].reduce((sum, count) => sum + count) : undefined;
      }),

    readRecord: (context) => using(context, 'read the record of releases', readRecord),

    publish: ({ basis, builds, goingLive }, context) =>
      using(context, 'move the aliases', (client) => commitRecord(client, basis, builds, goingLive, [], context.log)),

    remove: (loads, context) =>
      using(context, 'delete old indices', (client) => removeLoads(client, loads, context.log)),
  };
}

function replaced(index: string): TerminalError {
  return new TerminalError(
    `The index ${index} has been deleted, or replaced by another run's.`,
    'Run again, with a --release of its own.',
    { isFinal: true },
  );
}

export const searchFactory: DocumentDestinationFactory = {
  takes: 'documents',
  addressSetting: 'search',
  settings: searchSettings,
  open: (settings) =>
    searchDestination(connectionOf(parseSettings(searchSettings, settings)) as SearchConnection, {
      full: settings.full === true,
    }),
};
