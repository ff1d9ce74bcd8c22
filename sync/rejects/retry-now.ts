// Tries the failing documents of a sync at once, from another process, as after the repair of a service that a step calls.
import { TerminalError } from '../../core/errors';
import { addBuilder } from '../documents/followed-index';
import { DocumentWriter } from '../documents/writer';
import { planSync, type PlannedIndex, type SyncPlan } from '../plan';
import { isFollowed, versionAt } from '../record';
import { compareSchema, isNoChange } from '../schema-change';
import { findReleasedIndex, inSession, type Sync, type SyncSession } from '../session';
import { valueFormatOf } from '../value-format';
import { RejectList } from './reject-list';

/** A destination lists no more entries than this at once. */
const MAX_RETRIED = 10_000;
const DOCUMENTS_A_BUILD = 200;

const cannotRetry = ({ name }: SyncSession, reason: string): TerminalError =>
  new TerminalError(
    `The rejects of ${name} cannot be tried again now, since ${reason}.`,
    'Give the spec that the sync runs with, and wait until "centric status" shows it following.',
  );

async function retryIndex(session: SyncSession, plan: SyncPlan, index: PlannedIndex): Promise<number> {
  const { source, task, changeLog, checkpointer, signal, context } = session;
  const type = index.builder.spec.index;
  const stored = await findReleasedIndex(session, type);
  if (!stored) throw cannotRetry(session, `${type} has been deleted or replaced`);
  const rejects = await RejectList.load(stored.rejects);
  const { documents = [] } = (await rejects.list(MAX_RETRIED)) ?? {};
  const liveWriter = stored.openWriter(signal);
  const writer = new DocumentWriter(type, liveWriter, rejects, context.log);
  const { builder } = await source.snapshot(task, [], (reader) =>
    addBuilder(session, { type, stored, rejects, liveWriter, writer }, { plan, index, reader }),
  );
  // With this version, a write from here can never undo what the sync writes meanwhile.
  const version = versionAt((await changeLog.now()).order, checkpointer.record);
  await changeLog.settle();
  for (let at = 0; at < documents.length; at += DOCUMENTS_A_BUILD) {
    const some = documents.slice(at, at + DOCUMENTS_A_BUILD);
    const earlier = new Map(some.map((document) => [document.id, document]));
    await writer.write(builder.build(some.map(({ key }) => key)), version, earlier);
  }
  return documents.length;
}

/** Gives the number of documents that were tried. Those that fail again stay listed. */
export function retryRejects(sync: Sync): Promise<number> {
  return inSession(sync, async (session) => {
    const { record } = session.checkpointer;
    if (!record) throw new TerminalError(`There is no sync ${sync.name}.`, 'Check --name and --search.');
    if (!isFollowed(record)) throw cannotRetry(session, 'it is loading or rebuilding its indices');
    // Documents of another spec, or of altered tables, must not be mixed into the index.
    if (record.code !== session.code || record.valueFormat !== valueFormatOf(session))
      throw cannotRetry(session, 'the spec has changed');
    const plan = await planSync(session);
    const change = compareSchema(plan.subscription, record.schema);
    if (record.fingerprint !== plan.dependencyHash || !change || !isNoChange(change))
      throw cannotRetry(session, 'it has yet to take in a migration');
    let tried = 0;
    for (const index of plan.indices) tried += await retryIndex(session, plan, index);
    return tried;
  });
}
