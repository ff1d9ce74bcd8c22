// While a sync cannot follow the log, the documents whose rows are gone must still go: a row may be a withdrawn consent.
import { counted } from '../../core/text/format';
import type { Sql } from '../../dataset/sql';
import { DEFAULT_MAX_DROP } from '../../releases/publishing/drop';
import { DocumentBuilder } from '../../specs/builder/document-builder';
import type { IndexSpec } from '../../specs/read/model';
import { Checkpointer } from '../checkpointer';
import type { SyncSession } from '../session';
import { hashQuery, readVersionOffset } from './doubts';
import { compareIds } from './id-comparison';

/**
 * The queries by which a spec's roots may be listed, the strictest first. They need only the root's key and filter, so
 * they still work when a migration has broken the rest of the spec.
 */
async function chooseRootQueries(session: SyncSession, spec: IndexSpec): Promise<Sql[]> {
  const { task, settings, source, checkpointer } = session;
  const { field, table, key, where } = spec.root;
  const rootOnly: IndexSpec = { ...spec, root: { field, table, key, where, relations: [] } };
  const builder = await DocumentBuilder.compile(task, rootOnly, settings);
  const { wantedRoots, allRoots } = await source.snapshot(task, [], (reader) => builder.rootQueries(reader));
  const queries = builder.root.hop.where.length ? [wantedRoots, allRoots] : [allRoots];
  // This worker's spec may never go live, so its filter and its key count only if the live index was built with them.
  const { rootQueries: known, wasLive } = checkpointer.record ?? {};
  if (known) return queries.filter((query) => known.includes(hashQuery(query)));
  return wasLive ? [allRoots] : [];
}

/** The rows may come back without a trace in the log, as when a migration that swapped their table is undone. */
async function recordDeletions({ destination, name }: SyncSession): Promise<void> {
  // Attempts that fail again and again have written the record since this session read it.
  const latest = await Checkpointer.read(destination.checkpoints, name);
  if (latest.record && !latest.record.doubt)
    await latest.update({ doubt: { reason: 'it has deleted documents without the log', depth: 'ids' } });
}

async function sweep(session: SyncSession, spec: IndexSpec): Promise<void> {
  const { destination, changeLog, signal, context, limits } = session;
  const [index, another] = await destination.findLive(spec.index);
  if (!index || another || (await index.readSyncName()) !== session.name) return;
  const offset = await readVersionOffset(session, (await changeLog.history?.()) ?? '');
  const version = offset + (await changeLog.now()).order;
  await changeLog.settle();
  // Attaching would take the index from an attempt that starts meanwhile.
  const writer = index.openWriter(signal);
  const { maxDrop = DEFAULT_MAX_DROP } = limits;
  for (const roots of await chooseRootQueries(session, spec)) {
    const isDone = await compareIds(session, { index, roots }, async (ids) => {
      const gone = await ids.countExtra();
      if (gone * 100 > ids.documents * maxDrop) return false;
      if (gone) await recordDeletions(session);
      let deleted = 0;
      for await (const extra of ids.listExtra()) {
        const deletions = extra.map((id) => ({ id }));
        const { outdated } = await writer.write(deletions, version);
        deleted += deletions.length - outdated.size;
      }
      const message = `Deleted ${counted(deleted, 'document')} of ${spec.index} whose rows are gone.`;
      if (deleted) context.log.info({ index: spec.index }, message);
      return true;
    });
    if (isDone) return;
  }
}

/** Deletes from the indices that readers see every document whose root is gone or filtered out, within --max-drop. */
export async function deleteGoneDocuments(session: SyncSession): Promise<void> {
  for (const spec of session.specs) await sweep(session, spec);
}
