// Checks that the source and the destination are set up for a sync, and sets the source up if that is wanted.
import type { Subscription } from '../../connectors/api/change-log';
import { TerminalError, UsageError } from '../../core/errors';
import type { SyncOptions } from '../../core/sync/protocol';
import { planSync, type SyncPlan } from '../plan';
import type { SyncSession } from '../session';

function refuseUnfollowed({ unfollowed }: SyncPlan, { refreshEvery }: SyncOptions): void {
  if (!unfollowed.length || refreshEvery !== undefined) return;
  throw new UsageError(
    `The log cannot tell the changes of:\n\n${unfollowed.map((line) => `  ${line}`).join('\n')}\n`,
    '\nGive --refresh-every, such as 1h, to take them in by a rebuild at that interval.',
  );
}

async function refuseOtherSync({ name, specs, destination }: SyncSession): Promise<void> {
  for (const { index: type } of specs) {
    for (const index of await destination.findLive(type)) {
      const holder = index.isAttached ? ((await index.readSyncName()) ?? '') : name;
      if (holder === name) continue;
      throw new TerminalError(
        `${index.name} is kept current by the sync ${holder}, so nothing else may replace it.`,
        'End that first, with "centric unsync SPEC".',
        { isFinal: true },
      );
    }
  }
}

/** This needs no spec, so it also works after a migration that the spec no longer fits. */
export async function unblockWrites({ changeLog, context }: SyncSession, { setup }: SyncOptions): Promise<void> {
  if (!setup) return;
  const statements = (await changeLog.unblockWrites?.()) ?? [];
  for (const statement of statements)
    context.log.warn({}, `A table had lost its replica identity, and refused updates. Ran ${statement}`);
}

/** Each text is logged once in a process, since the context opens a resource once. */
async function logAdvice({ context }: SyncSession, { advice, safeguards = [] }: Subscription): Promise<void> {
  const missing = safeguards.map(
    (statement) => `A migration could make the application's updates fail. Add --setup, or run: ${statement}`,
  );
  for (const text of [...advice, ...missing]) await context.use({ key: text, open: () => context.log.warn({}, text) });
}

/** Fails, with the remedy, unless the specs can be followed. It changes the database only where `setup` says so. */
export async function checkReady(session: SyncSession, options: SyncOptions): Promise<SyncPlan> {
  await session.changeLog.check();
  await unblockWrites(session, options);
  await refuseOtherSync(session);
  const plan = await planSync(session);
  const { setup, safeguards = [], cautions = [] } = plan.subscription;
  const statements = options.setup ? [...setup, ...safeguards] : setup;
  // A sync that is under way runs its set-up first, since that lets go of a table that can no longer be published safely.
  const setsUpFirst = options.setup && statements.length > 0 && session.checkpointer.record !== undefined;
  if (!setsUpFirst) refuseUnfollowed(plan, options);
  if (!statements.length) {
    await logAdvice(session, plan.subscription);
    return plan;
  }
  if (!options.setup) {
    throw new UsageError(
      'The database is not set up for this sync.',
      `Add --setup, or have the owner of the tables run:\n\n${[setup.join('\n'), ...cautions].join('\n\n')}`,
    );
  }
  for (const caution of cautions) session.context.log.info({}, caution);
  await plan.subscription.setUp((notice) => session.context.log.warn({}, notice));
  for (const statement of statements) session.context.log.info({}, `Ran ${statement}`);
  return checkReady(session, { ...options, setup: false });
}
