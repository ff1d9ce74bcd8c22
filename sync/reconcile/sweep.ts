// While a sync cannot follow the log, the documents whose rows are gone must still go: a row may be a withdrawn consent.
import { readPublishedType } from '../../connectors/elasticsearch/indices/aliases';
import { LiveIndex } from '../../connectors/elasticsearch/live/live-index';
import { SyncRecordFile } from '../../connectors/elasticsearch/live/checkpoint-index';
import { readSyncName } from '../../connectors/elasticsearch/indices/synced';
import { counted } from '../../core/text/format';
import type { Sql } from '../../dataset/sql';
import { DEFAULT_MAX_DROP } from '../../releases/publishing/drop';
import { checkSpec } from '../../specs/plan/check';
import type { IndexSpec } from '../../specs/read/model';
import { hashQuery, rootQueries } from '../documents/live-builder';
import { readVersionOffset } from './doubts';
import { compareIds } from './id-comparison';
import type { SyncSession } from '../session';

/** The queries for a spec's roots. They need only the key and the filter, so they outlast most faults of the rest. */
async function rootsOf({ task, settings, source }: SyncSession, spec: IndexSpec): Promise<Sql[]> {
  const { field, table, key, where } = spec.root;
  const bare: IndexSpec = { ...spec, root: { field, table, key, where, relations: [] } };
  const root = await checkSpec(task, bare, settings);
  const { wantedRoots, allRoots } = await source.snapshot(task, [], (reader) => rootQueries(root, reader, spec.format));
  return root.hop.where.length ? [wantedRoots, allRoots] : [allRoots];
}

/** The rows may come back without a trace in the log, as when a migration that swapped their table is undone. */
async function recordDeletions({ client, name }: SyncSession): Promise<void> {
  // Attempts that fail again and again have written the record since this session read it.
  const file = await SyncRecordFile.read(client, name);
  if (file.record && !file.record.doubt)
    await file.update({ doubt: { reason: 'it has deleted documents without the log', depth: 'ids' } });
}

async function sweep(session: SyncSession, spec: IndexSpec): Promise<void> {
  const { client, url, log, file, signal, context, limits } = session;
  const {
    names,
    live: [index, another],
  } = await readPublishedType(client, { type: spec.index });
  if (!index || another || (await readSyncName(client, index.name)) !== session.name) return;
  const version = (await readVersionOffset(session)) + (await log.now());
  await log.settle();
  // The readers' alias is used, since one of its own would take the index from an attempt that starts meanwhile.
  const live = new LiveIndex(client, url, names.find((name) => index.aliases.includes(name)) ?? '', signal);
  const { maxDrop = DEFAULT_MAX_DROP } = limits;
  // This worker's spec may never go live, so its filter and its key count only if the live index was built with them.
  const { rootQueries: known, wasLive } = file.record ?? {};
  const queries = await rootsOf(session, spec);
  const trusted = known
    ? queries.filter((query) => known.includes(hashQuery(query)))
    : wasLive
      ? queries.slice(-1)
      : [];
  for (const roots of trusted) {
    const isDone = await compareIds(session, { index: index.name, roots }, async (ids) => {
      const gone = await ids.countExtra();
      if (gone * 100 > ids.documents * maxDrop) return false;
      if (gone) await recordDeletions(session);
      let deleted = 0;
      for await (const extra of ids.extra()) {
        const items = extra.map((id) => ({ id }));
        deleted += items.length - (await live.write(items, version)).outdated.size;
      }
      if (deleted)
        context.log.info(
          { index: spec.index },
          `Deleted ${counted(deleted, 'document')} of ${spec.index} whose rows are gone.`,
        );
      return true;
    });
    if (isDone) return;
  }
}

/** Deletes from the indices that readers see every document whose root is gone or filtered out, within --max-drop. */
export async function deleteGoneDocuments(session: SyncSession): Promise<void> {
  for (const spec of session.specs) await sweep(session, spec);
}
