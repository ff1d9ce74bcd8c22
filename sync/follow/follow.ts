// One attempt at following the log: from the stored checkpoint until something fails, or a rebuild is needed.
import { setTimeout as sleep } from 'node:timers/promises';
import { RebuildNeeded, type SubscribedTable } from '../../connectors/api/change-log';
import type { FollowResult, SyncFigures, SyncOptions } from '../../core/sync/protocol';
import { addBuilder, attachIndices, type AttachedIndex, type FollowedIndex } from '../documents/followed-index';
import type { SyncPlan } from '../plan';
import { findReasonToRebuild, lostLogReason } from '../rebuild/reasons';
import { recordTruncation } from '../rebuild/truncation';
import { recordDoubts } from '../reconcile/doubts';
import { settleDoubt } from '../reconcile/reconcile';
import { checkpointOf, isFollowed, type SyncRecord } from '../record';
import { Retries } from '../rejects/retries';
import { compareSchema, ResubscribeNeeded } from '../schema-change';
import type { SyncSession } from '../session';
import { checkReady } from '../setup/check-ready';
import { Meter } from '../status/meter';
import { countStall, storeCheckpoint } from './checkpoint';
import { checkSurroundings } from './checks';
import { Follower } from './follower';
import { planRootLookups, type RootLookup } from './root-lookup';

const TICK_MILLISECONDS = 1000;
/** How often the catalogue, the backlog and the indices are looked at. */
const CHECK_MILLISECONDS = 2000;

/** Takes the indices over, and writes the queries that lead from each table's changes to their documents. */
async function openIndices(
  session: SyncSession,
  plan: SyncPlan,
): Promise<{ indices: FollowedIndex[]; lookups: Map<SubscribedTable, RootLookup> }> {
  const attached = await attachIndices(session);
  return session.source.snapshot(session.task, [], async (reader) => {
    const indices: FollowedIndex[] = [];
    const lookups: [SubscribedTable, RootLookup][] = [];
    for (const [position, index] of plan.indices.entries()) {
      const followed = await addBuilder(session, attached[position] as AttachedIndex, { plan, index, reader });
      indices.push(followed);
      lookups.push(...(await planRootLookups(plan, index, followed, reader)));
    }
    return { indices, lookups: new Map(lookups) };
  });
}

async function follow(
  session: SyncSession,
  plan: SyncPlan,
  options: SyncOptions,
  report: (figures: SyncFigures) => void,
): Promise<never> {
  const { checkpointer, stop, signal } = session;
  // Writing the record stops any earlier attempt.
  await checkpointer.update({});
  const { indices, lookups } = await openIndices(session, plan);
  const record = checkpointer.record as SyncRecord;
  const stream = await plan.subscription.open(checkpointOf(record), record.reader);
  await recordDoubts(session, plan, indices);
  const follower = new Follower(session, lookups, checkpointOf(record));
  const { watermark, currentVersion } = follower;
  const retries = indices.map((index) => new Retries(session, index));
  for (const each of retries) await each.recount();
  const meter = await Meter.open(session, options, { stream, watermark, indices, retries });

  async function repeat(milliseconds: number, work: () => Promise<void> | void): Promise<never> {
    for (;;) {
      await work();
      await sleep(milliseconds, undefined, { signal });
    }
  }

  function storeWatermark(): Promise<void> {
    // The count may be a moment old, and the record must not say that there is no reject when there is one.
    const rejects = meter.rejects || Number(indices.some((index) => index.rejects.mayHoldAny));
    return storeCheckpoint(
      session,
      { plan, stream },
      { position: watermark.position, currentAt: meter.currentAt, rejects },
    );
  }

  async function backfill(): Promise<void> {
    const { backfillSince } = checkpointer.record as SyncRecord;
    if (backfillSince === undefined) return;
    await follower.backfill(compareSchema(plan.subscription, backfillSince)?.addedRows ?? []);
    await plan.checkSchema();
    await checkpointer.update({ backfillSince: undefined });
  }

  const rest = (): Promise<never> => repeat(CHECK_MILLISECONDS, () => undefined);
  const excuseStall = await countStall(session);
  // None of these ever returns, so the attempt ends with the first that fails.
  return Promise.race([
    backfill().then(rest),
    follower.follow(stream),
    follower.followFanOuts(),
    settleDoubt(session, indices, { plan, currentVersion, retries }).then(rest),
    ...retries.map((each) => repeat(TICK_MILLISECONDS, () => each.recount())),
    ...retries.map((each) => repeat(TICK_MILLISECONDS, () => each.retryDue(currentVersion))),
    repeat(TICK_MILLISECONDS, storeWatermark),
    repeat(TICK_MILLISECONDS, () => report(meter.measure())),
    repeat(CHECK_MILLISECONDS, () => meter.refreshBacklog()),
    repeat(CHECK_MILLISECONDS, () => checkSurroundings(session, plan, options)),
  ]).catch(async (error: unknown) => {
    const isBlamed = follower.isStuck && !signal.aborted;
    stop.abort(error);
    if (!isBlamed) await excuseStall();
    throw error;
  });
}

/** Gives the reason why a rebuild is needed. Gives nothing if the sync only has to subscribe again, in a new session. */
async function followInSession(
  session: SyncSession,
  options: SyncOptions,
  report: (figures: SyncFigures) => void,
): Promise<FollowResult | undefined> {
  const plan = await checkReady(session, options);
  const reason =
    (await findReasonToRebuild(session, plan, options)) ??
    (await follow(session, plan, options, report).catch(async (error: unknown) => {
      const cause: unknown = session.signal.aborted ? session.signal.reason : error;
      if (cause instanceof ResubscribeNeeded) return undefined;
      if (!(cause instanceof RebuildNeeded)) throw cause;
      await recordTruncation(session, plan, cause);
      return cause.message;
    }));
  if (reason === undefined) return undefined;
  const wasInVain = reason.startsWith(lostLogReason(session.changeLog)) && !isFollowed(session.checkpointer.record);
  return { reason, wasInVain };
}

/** Keeps the indices current until a rebuild is needed, and says why it is. `open` lends a new session to some work. */
export async function followChanges(
  open: <T>(work: (session: SyncSession) => Promise<T>) => Promise<T>,
  options: SyncOptions,
  report: (figures: SyncFigures) => void,
): Promise<FollowResult> {
  for (;;) {
    const result = await open((session) => followInSession(session, options, report));
    if (result) return result;
  }
}
