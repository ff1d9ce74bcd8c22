// One attempt at following the log: from the stored checkpoint until something fails, or a rebuild is needed.
import { setTimeout as sleep } from 'node:timers/promises';
import { RebuildNeeded, type ChangeSource } from '../../connectors/api/change-log';
import { indexOfRelease, readIndexIdentity, refuseBlocked } from '../../connectors/elasticsearch/live/live-index';
import type { SyncRecord } from '../../connectors/elasticsearch/live/checkpoint-index';
import { TransientError } from '../../core/errors';
import { counted } from '../../core/text/format';
import type { SyncFigures, SyncOptions } from '../../core/sync/protocol';
import { countStall, storeCheckpoint } from '../checkpoint';
import { recordDoubts } from '../reconcile/doubts';
import { Meter } from '../status/figures';
import { openIndices, rebuildRoots, versionAt, withBuilder, type FollowedIndex } from './followed-index';
import { Follower, type Route } from './follower';
import { checkReady, removeStoredRejects } from '../setup';
import { reasonToRebuild, refreshDue } from '../rebuild/rebuild';
import { reconcile } from '../reconcile/reconcile';
import { Retries } from '../rejects/retries';
import { walkOf } from './root-lookup';
import type { SyncSession } from '../session';
import type { Survey } from '../plan';

const TICK_MILLISECONDS = 1000;
/** How often the catalogue, the slot and the indices are looked at. */
const CHECK_MILLISECONDS = 2000;

/** Opens the indices, and finds out where the changes of each feed lead. */
async function connect(
  session: SyncSession,
  survey: Survey,
): Promise<{ indices: FollowedIndex[]; routes: Map<ChangeSource, Route> }> {
  const opened = await openIndices(session);
  const roles = survey.indices.flatMap((index) => index.roles);
  return session.source.snapshot(session.task, [], async (reader) => {
    const [indices, routes] = [[] as FollowedIndex[], new Map<ChangeSource, Route>()];
    for (const [position, index] of survey.indices.entries()) {
      const followed = await withBuilder(session, opened[position] as (typeof opened)[0], { survey, index, reader });
      indices.push(followed);
      const rebuild: Route['rebuild'] = (roots, at) =>
        rebuildRoots(followed, roots, versionAt(at, session.file.record));
      for (const role of index.roles) {
        const walk = await walkOf(role.hop, index.root, reader);
        for (const feed of survey.subscription.feeds.filter(({ watch }) => roles[watch] === role))
          routes.set(feed, {
            rebuild,
            walk: role.namesRoot && feed.isDirect ? undefined : (keys) => walk(feed.rows(keys)),
          });
      }
    }
    return { indices, routes };
  });
}

/** Looks for what the log does not tell. */
async function check(session: SyncSession, survey: Survey, options: SyncOptions): Promise<void> {
  const { client, specs, file } = session;
  const change = await survey.outdatedBy();
  if (change) throw new RebuildNeeded(change);
  if (refreshDue(session, options) <= Date.now()) throw new RebuildNeeded('the refresh is due');
  for (const [position, { index }] of specs.entries()) {
    const { name } = (await indexOfRelease(client, index, file.record?.release)) ?? {};
    if (name === undefined) throw new TransientError(`${index} has been deleted or replaced.`, 'It is built again.');
    if ((await readIndexIdentity(client, name)) !== file.record?.identities?.[position])
      throw new TransientError(`${name} has been restored or replaced.`, 'It is compared with the source.');
    await refuseBlocked(client, name);
  }
}

/** Mends the indices if the record has a doubt about them, and then forgets the doubt. */
async function settleDoubt(
  session: SyncSession,
  indices: readonly FollowedIndex[],
  { version, retries }: { version: () => bigint; retries: readonly Retries[] },
): Promise<void> {
  const { file, context, name } = session;
  const { doubt } = file.record as SyncRecord;
  if (!doubt) return;
  context.log.info({ sync: name }, `${name} is compared with the source, since ${doubt.reason}.`);
  let mended = 0;
  for (const index of indices) mended += await reconcile(session, index, doubt, version);
  for (const each of retries) await each.recount();
  await removeStoredRejects(session);
  await file.update({ doubt: undefined, fallbacks: undefined });
  context.log.info({ sync: name, mended }, `${name} has been compared: ${counted(mended, 'document')} differed.`);
}

async function follow(
  session: SyncSession,
  survey: Survey,
  options: SyncOptions,
  report: (figures: SyncFigures) => void,
): Promise<never> {
  const { log, file, stop, signal } = session;
  // Writing the record stops any earlier attempt.
  await file.update({});
  const { indices, routes } = await connect(session, survey);
  const { checkpoint = '', reader } = file.record as SyncRecord;
  const stream = await survey.subscription.open(BigInt(checkpoint), reader);
  await recordDoubts(session, survey, indices);
  const follower = new Follower(log, routes, BigInt(checkpoint), stop);
  const { watermark } = follower;
  const version = (): bigint => versionAt(follower.visibleThrough, file.record);
  const retries = indices.map((index) => new Retries(session, index));
  for (const each of retries) await each.recount();
  const meter = await Meter.open(session, options, { stream, watermark, indices, retries });

  async function every(milliseconds: number, work: () => Promise<void> | void): Promise<never> {
    for (;;) {
      await work();
      await sleep(milliseconds, undefined, { signal });
    }
  }

  function checkpointNow(): Promise<void> {
    // The count may be a moment old, and the record must not say that there is no reject when there is one.
    const rejects = meter.rejects || Number(indices.some((index) => index.rejects.mayHoldAny));
    return storeCheckpoint(session, stream, { position: watermark.position, currentAt: meter.currentAt, rejects });
  }

  const excuseStall = await countStall(session);
  return Promise.race([
    follower.follow(stream),
    follower.followSlowly(),
    settleDoubt(session, indices, { version, retries }).then(() => every(CHECK_MILLISECONDS, () => undefined)),
    ...retries.map((each) => every(TICK_MILLISECONDS, () => each.recount())),
    ...retries.map((each) => every(TICK_MILLISECONDS, () => each.retryDue(version))),
    every(TICK_MILLISECONDS, checkpointNow),
    every(TICK_MILLISECONDS, () => report(meter.measure())),
    every(CHECK_MILLISECONDS, () => meter.lookAtSlot()),
    every(CHECK_MILLISECONDS, () => check(session, survey, options)),
  ]).catch(async (error: unknown) => {
    const isBlamed = follower.isStuck && !signal.aborted;
    stop.abort(error);
    if (!isBlamed) await excuseStall();
    throw error;
  });
}

/** A rebuild that a `TRUNCATE` has caused may have to let the index shrink, also after a restart. */
async function recordTruncation(
  { file, code }: SyncSession,
  survey: Survey,
  { truncated }: RebuildNeeded,
): Promise<void> {
  if (!truncated.length) return;
  const roles = survey.indices.flatMap((index) => index.roles);
  const ofRoot = truncated.some(({ watch }) => survey.indices.some((index) => index.roles[0] === roles[watch]));
  await file.update({ truncation: { code, ofRoot } });
}

/** Keeps the indices current until a rebuild is needed, and says why. */
export async function followChanges(
  session: SyncSession,
  options: SyncOptions,
  report: (figures: SyncFigures) => void,
): Promise<string> {
  const survey = await checkReady(session, options);
  const reason = await reasonToRebuild(session, survey, options);
  if (reason) return reason;
  return follow(session, survey, options, report).catch(async (error: unknown) => {
    const cause: unknown = session.signal.aborted ? session.signal.reason : error;
    if (!(cause instanceof RebuildNeeded)) throw cause;
    await recordTruncation(session, survey, cause);
    return cause.message;
  });
}
