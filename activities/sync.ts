import { cancellationDetails, cancellationSignal, heartbeat } from '@temporalio/activity';
import { ApplicationFailure, CancelledFailure } from '@temporalio/common';
import { messageOf, toFault, TransientError, UsageError } from '../core/errors';
import type { Compiled } from '../core/pipeline/compile';
import type { Settings } from '../core/pipeline/plan';
import { conceal, reveal } from '../core/settings/secrets';
import { checkSettings, pickSettings } from '../core/settings/settings';
import type {
  FollowResult,
  Rebuild,
  SyncActivities,
  SyncFigures,
  SyncProgress,
  SyncRequest,
  SyncState,
} from '../core/sync/protocol';
import { collectGarbageSoon } from '../runtime/garbage';
import { syncBoard } from '../runtime/sync-board';
import { followChanges } from '../sync/follow/follow';
import { deleteGoneDocuments } from '../sync/reconcile/sweep';
import { inSession, type SyncSession } from '../sync/session';
import { unblockWrites } from '../sync/setup/check-ready';
import { endSync } from '../sync/setup/end-sync';
import { progressIn, readProgress, measureBacklog } from '../sync/status/progress';
import type { ActivityDependencies } from './dependencies';
import { cleanUpRelease } from './planning';
import { supervise } from './supervised';
import { prepareRebuild } from './sync-rebuild';

const WARNING_MILLISECONDS = 60_000;
/** Looking for deleted rows reads every id, so it rests this many times as long as it took. */
const SWEEP_REST = 10;

/** The workflow reports the lag while nothing follows the log, so it hears how far an attempt came, however that ends. */
function withProgress(error: unknown, progress: SyncProgress): unknown {
  const details = [(error as Partial<ApplicationFailure>).details?.[0] ?? {}, progress];
  if (error instanceof ApplicationFailure) return Object.assign(error, { details });
  if (!(error instanceof CancelledFailure)) return error;
  if (cancellationDetails()?.cancelRequested) return new CancelledFailure(error.message, details);
  return ApplicationFailure.create({ message: 'Its worker was stopped.', type: 'transient', details });
}

type SessionWork<T> = (session: SyncSession, loaded: { pipeline: Compiled; settings: Settings }) => Promise<T>;

export function syncActivities({
  context,
  settings: own,
  defaults,
  pipeline: find,
}: ActivityDependencies): SyncActivities {
  /** A sync follows the worker's spec, so that a changed one takes effect with the worker's restart. */
  async function open<T>(request: SyncRequest, work: SessionWork<T>): Promise<T> {
    const pipeline = await find(request.pipeline);
    const { specs, code } = pipeline;
    if (!specs) throw new UsageError(`${request.pipeline} is not a document spec.`, 'Use "centric schedule" for it.');
    if (!specs.some(({ index }) => request.indices.includes(index))) {
      throw new TransientError(
        `This worker's ${request.pipeline} has none of the indices of the sync.`,
        'Give each spec file its own --task-queue.',
      );
    }
    const settings = {
      ...conceal(pickSettings(pipeline, request.complete ? {} : defaults), pipeline),
      ...request.settings,
    };
    const sync = {
      name: request.name,
      specs,
      code,
      settings: reveal(settings, own),
      context,
      signal: cancellationSignal(),
    };
    return inSession(sync, (session) => work(session, { pipeline, settings }));
  }

  /** Sends what `readHeartbeat` gives as the heartbeat, and adds the progress in it to any failure. */
  function superviseSync<T>(
    { name }: SyncRequest,
    work: () => Promise<T>,
    readHeartbeat: () => SyncProgress | undefined,
  ): Promise<T> {
    return supervise(`sync ${name}`, context, work, readHeartbeat).catch((error: unknown) => {
      if (!cancellationSignal().aborted) context.log.warn({ sync: name }, messageOf(error));
      const { currentAt, rejects, isFirstLoad } = readHeartbeat() ?? {};
      throw withProgress(error, { currentAt, rejects, isFirstLoad });
    });
  }

  const nextSweepAt = new Map<string, number>();

  async function sweepIfDue(session: SyncSession): Promise<void> {
    const { name } = session;
    const startedAt = Date.now();
    if (startedAt < (nextSweepAt.get(name) ?? 0)) return;
    await deleteGoneDocuments(session).catch((error: unknown) => {
      if (session.signal.aborted) throw error;
      context.log.warn({ sync: name }, `Documents whose rows are gone cannot be deleted: ${toFault(error).message}`);
    });
    nextSweepAt.set(name, Date.now() + SWEEP_REST * (Date.now() - startedAt));
  }

  return {
    prepareSync(request) {
      const { name } = request;
      let news: Partial<SyncState> | undefined;
      let nextLogAt = 0;
      function say(reason: string): void {
        heartbeat((news = { ...news, phase: 'building', reason }));
        // The reason comes first, and then a notice every second while the restart of the log waits.
        if (Date.now() < nextLogAt) return;
        context.log[nextLogAt ? 'warn' : 'info']({ sync: name }, `${name} is building: ${reason}`);
        nextLogAt = Date.now() + (nextLogAt ? WARNING_MILLISECONDS : 0);
      }
      const prepare: SessionWork<Rebuild | undefined> = async (session, { pipeline, settings }) => {
        heartbeat((news = await readProgress(session)));
        checkSettings(pipeline, settings);
        return prepareRebuild(request, { session, context, pipeline, own, settings, say });
      };
      return superviseSync(
        request,
        () => open(request, prepare),
        () => news,
      );
    },

    async followChanges(request) {
      const board = await context.use(syncBoard);
      const { name, options } = request;
      let stored: SyncProgress | undefined;
      let latest: SyncFigures | undefined;
      let warnedAt = 0;
      const readHeartbeat = (): SyncProgress | undefined => (latest ? { ...latest, isFirstLoad: false } : stored);
      collectGarbageSoon();
      function report(figures: SyncFigures): void {
        board.report(name, figures);
        // Temporal Cloud bills each heartbeat, so an idle sync sends no more than its timeout needs.
        const hasMoved = (['lagSeconds', 'documentsPerSecond', 'rejects', 'problem'] as const).some(
          (key) => figures[key] !== latest?.[key],
        );
        if (!latest) context.log.info({ sync: name }, `${name} is following the log.`);
        latest = figures;
        if (hasMoved) heartbeat(readHeartbeat());
        if (!figures.warning || Date.now() - warnedAt < WARNING_MILLISECONDS) return;
        context.log.warn({ sync: name }, figures.warning);
        warnedAt = Date.now();
      }
      const openSession = <T>(work: (session: SyncSession) => Promise<T>): Promise<T> =>
        open(request, (session) => {
          stored = progressIn(session.checkpointer.record);
          heartbeat(readHeartbeat());
          return work(session);
        });
      async function follow(): Promise<FollowResult> {
        const result = await followChanges(openSession, options, report);
        const { currentAt, rejects, isFirstLoad } = readHeartbeat() ?? {};
        return { ...result, progress: { currentAt, rejects, isFirstLoad } };
      }
      return superviseSync(request, follow, readHeartbeat).finally(() => board.report(name, undefined));
    },

    inspectSlot: (request) =>
      supervise(`sync ${request.name}`, context, () =>
        open(request, async (session) => {
          await unblockWrites(session, request.options).catch((error: unknown) =>
            context.log.warn({ sync: request.name }, toFault(error).message),
          );
          if (request.isStuck) await sweepIfDue(session);
          const backlog = await measureBacklog(session, request.options);
          if (backlog?.warning) context.log.warn({ sync: request.name }, backlog.warning);
          return backlog;
        }),
      ),

    endSync: (request) =>
      supervise(`sync ${request.name}`, context, () =>
        open(request, async (session, { pipeline }) => {
          await cleanUpRelease(session.checkpointer.record?.release, { context, pipeline, own });
          await endSync(session);
        }),
      ),
  };
}
