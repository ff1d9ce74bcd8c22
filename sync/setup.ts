// Checks that all is set up for a sync, and takes its set-up away at the end.
import { createHash } from 'node:crypto';
import type { Subscription } from '../connectors/api/change-log';
import { findLiveIndices } from '../connectors/elasticsearch/indices/aliases';
import { deleteRejectsIndex } from '../connectors/elasticsearch/indices/indices';
import { refuseOtherSync, stopWriting } from '../connectors/elasticsearch/live/live-index';
import { UsageError } from '../core/errors';
import type { SyncOptions } from '../core/sync/protocol';
import { deleteAbandoned } from './rebuild/rebuild';
import type { SyncSession } from './session';
import { survey, type Survey } from './plan';

function refuseUnfollowed({ unfollowed }: Survey, { refreshEvery }: SyncOptions): void {
  if (!unfollowed.length || refreshEvery !== undefined) return;
  throw new UsageError(
    `The log cannot tell the changes of:\n\n${unfollowed.map((line) => `  ${line}`).join('\n')}\n`,
    '\nGive --refresh-every, such as 1h, to take them in by a rebuild at that interval.',
  );
}

/** This needs no spec, so it also works after a migration that the spec no longer fits. */
export async function unblockWrites({ log, context }: SyncSession, { setup }: SyncOptions): Promise<void> {
  for (const statement of (setup && (await log.unblockWrites?.())) || [])
    context.log.warn({}, `A table had lost its replica identity, and refused updates. Ran ${statement}`);
}

async function logAdvice({ context }: SyncSession, { advice, safeguards = [] }: Subscription): Promise<void> {
  const missing = safeguards.map(
    (statement) => `A migration could make the application's updates fail. Add --setup, or run: ${statement}`,
  );
  for (const text of [...advice, ...missing]) await context.use({ key: text, open: () => context.log.warn({}, text) });
}

/** Fails, with the remedy, unless the specs can be followed. It changes the database only where `setup` says so. */
export async function checkReady(session: SyncSession, options: SyncOptions): Promise<Survey> {
  await session.log.check();
  await unblockWrites(session, options);
  for (const { index } of session.specs) await refuseOtherSync(session.client, index, session.name);
  const found = await survey(session.task, session);
  const { setup, safeguards = [], cautions = [] } = found.subscription;
  const statements = options.setup ? [...setup, ...safeguards] : setup;
  // A sync that is under way must also let go of a table that can no longer be published safely.
  if (!options.setup || !session.file.record) refuseUnfollowed(found, options);
  if (!statements.length) {
    refuseUnfollowed(found, options);
    await logAdvice(session, found.subscription);
    return found;
  }
  if (!options.setup) {
    throw new UsageError(
      'The database is not set up for this sync.',
      `Add --setup, or have the owner of the tables run:\n\n${[setup.join('\n'), ...cautions].join('\n\n')}`,
    );
  }
  for (const caution of cautions) session.context.log.info({}, caution);
  await found.subscription.setUp((notice) => session.context.log.warn({}, notice));
  for (const statement of statements) session.context.log.info({}, `Ran ${statement}`);
  return checkReady(session, { ...options, setup: false });
}

/** A sync whose record had format 1 kept its rejects in the store. */
export function removeStoredRejects({ name, context }: SyncSession): Promise<void> {
  return context.store.remove(`syncs/${createHash('sha256').update(name).digest('hex').slice(0, 12)}/rejects`);
}

/** Drops the slot, and leaves the indices as they are. With `wholly`, the publication goes too. Tells whether there was a sync. */
export async function endSync(session: SyncSession, options?: { wholly: boolean }): Promise<boolean> {
  const { name, specs, client, log, file } = session;
  const existed = file.record !== undefined || (await log.backlog(Infinity)) !== undefined;
  const { reader, indices = [] } = file.record ?? {};
  for (const index of new Set([...indices, ...specs.map((spec) => spec.index)])) await stopWriting(client, index, name);
  await log.drop(reader);
  await deleteAbandoned(session);
  for (const { index: type } of specs)
    for (const index of await findLiveIndices(client, { type })) await deleteRejectsIndex(client, index.name);
  await file.remove();
  await removeStoredRejects(session);
  if (options?.wholly) await log.drop(reader, options);
  return existed;
}
