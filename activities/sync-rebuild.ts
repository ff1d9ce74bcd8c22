// Decides whether a sync needs a release, and under which limits that is published.
import type { Settings } from '../core/pipeline/plan';
import type { PrepareRequest, Rebuild } from '../core/sync/protocol';
import { storeId } from '../runtime/store/identity';
import { listStartedRuns } from '../runtime/store/started-runs';
import { beginRebuild, expectRejects } from '../sync/rebuild/begin';
import { findReasonToRebuild, findReasonToStartOver } from '../sync/rebuild/reasons';
import { isEmptiedByTruncate } from '../sync/rebuild/truncation';
import type { SyncSession } from '../sync/session';
import { checkReady } from '../sync/setup/check-ready';
import { progressIn } from '../sync/status/progress';
import { cleanUpRelease, type Planner } from './planning';

/** A release holds its rejects in memory, so even an approval allows only so many, unless --max-rejects says more. */
const MAX_APPROVED_REJECTS = 100_000;

export interface Preparation extends Planner {
  readonly session: SyncSession;
  /** The settings of the sync, without their secrets. */
  readonly settings: Settings;
  /** Hears why the sync rebuilds, and what that is waiting for. */
  readonly say: (reason: string) => void;
}

/** Gives nothing if the log can be followed from where it was left. */
export async function prepareRebuild(request: PrepareRequest, preparation: Preparation): Promise<Rebuild | undefined> {
  const { session, context, pipeline, say } = preparation;
  const plan = await checkReady(session, request.options);
  const reason = request.reason ?? (await findReasonToRebuild(session, plan, request.options));
  if (reason === undefined) return undefined;
  say(reason);

  const { out, publish, ...wanted } = preparation.settings;
  // An approval holds for the spec whose rebuild was stopped, and not for one that a worker has loaded since.
  const isApproved = request.approved !== undefined && request.approved.code === pipeline.code;
  const limits = isApproved
    ? { maxDrop: 100, maxRejects: Math.max(MAX_APPROVED_REJECTS, session.limits.maxRejects) }
    : wanted.maxDrop === undefined && (await isEmptiedByTruncate(session, plan)) && { maxDrop: 100 };

  // A release that was approved goes on where the gate stopped it. Any other is begun anew, and restarts the log.
  const earlier = session.checkpointer.record?.release;
  const canResume = isApproved && (await findReasonToStartOver(session, plan)) === undefined;
  const stopped = canResume
    ? (await listStartedRuns(context.store)).find(({ run }) => run.release === earlier)
    : undefined;
  if (!stopped) await cleanUpRelease(earlier, preparation);
  const release = stopped?.run.release ?? (await beginRebuild(session, plan, (notice) => say(`${reason}. ${notice}`)));
  if (isApproved) await expectRejects(session);

  // A document that fails in the rebuild gets its last version from an earlier index, so those must outlast the swap.
  const { fallbacks = [] } = session.checkpointer.record ?? {};
  const keep = Math.max(Number(wanted.keep ?? 1), isApproved || session.limits.maxRejects ? fallbacks.length : 0);
  const run: Rebuild['run'] = {
    pipeline: request.pipeline,
    settings: { ...wanted, ...limits, keep, release },
    complete: true,
    expects: { code: pipeline.code, store: await context.use(storeId) },
    resume: stopped && { runId: stopped.run.id },
  };
  return { reason, run, progress: progressIn(session.checkpointer.record) };
}
