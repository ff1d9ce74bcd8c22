import {
  ActivityCancellationType,
  ApplicationFailure,
  CancellationScope,
  condition,
  continueAsNew,
  defineQuery,
  defineSignal,
  patched,
  proxyActivities,
  setCurrentDetails,
  setHandler,
  sleep,
  startChild,
  workflowInfo,
  type ChildWorkflowHandle,
  type Workflow,
} from '@temporalio/workflow';
import { SIGNALS, STATE_QUERY } from '../core/run/control';
import { messageOf } from '../core/errors';
import { counted } from '../core/text/format';
import {
  UPDATE_SIGNAL,
  type FollowResult,
  type Rebuild,
  type SyncActivities,
  type SyncProgress,
  type SyncRequest,
  type SyncState,
} from '../core/sync/protocol';
import { isHealthy } from '../core/sync/status';
import { takeTurn } from '../core/sync/turn';
import { gateIn, progressAt, rootCause } from './failures';

const TURNS_A_HISTORY = 50;
const FLAPPING_FAILURES = 4;
const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
/** A release costs far more to try again than a connection does. */
const LONGEST_PAUSE = { following: 10 * SECOND, building: 10 * MINUTE };

/** What one history hands to the next. */
interface Carried {
  readonly isPaused?: boolean;
  /** It has followed the log, so a failure is waited out and not taken for a mistake in the command. */
  readonly isEstablished?: boolean;
  /** Why a rebuild is due. */
  readonly reason?: string;
  readonly failures?: number;
  /** What went wrong last, until the log is followed again. */
  readonly lastFailure?: string;
  /** A gate has stopped the last rebuild, which was of the spec with this hash. */
  readonly gate?: { readonly code?: string; readonly isApproved?: boolean };
  readonly progress?: SyncProgress;
}

/** Each has one attempt: the workflow tries again, so that it can be paused and keep its history short meanwhile. */
function activities({ settings }: SyncRequest, summary: string): SyncActivities {
  return proxyActivities<SyncActivities>({
    summary,
    startToCloseTimeout: '3650 days',
    heartbeatTimeout: Number(settings?.heartbeatSeconds ?? 20) * SECOND,
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    retry: { maximumAttempts: 1 },
  });
}

/** What the Temporal UI shows. It is written only when the workflow moves, so it gives a time in place of the lag. */
function describe(state: SyncState): string {
  const { phase, reason, slot: backlog, currentAt, rejects = 0 } = state;
  if (phase === 'following')
    return '**following**\n\nThe heartbeat of the pending activity has the lag, the rejects and any problem.';
  const since = currentAt === undefined ? '' : `The lag counts from ${new Date(currentAt).toISOString()}. `;
  const figures = `${since}It has ${counted(rejects, 'reject')}.`;
  return [`**${phase}**, ${isHealthy(state) ? 'healthy' : 'unhealthy'}`, reason, figures, backlog?.warning]
    .filter(Boolean)
    .join('\n\n');
}

class SyncWorkflow {
  private state: SyncState = { phase: 'starting' };
  private release: { readonly handle: ChildWorkflowHandle<Workflow>; readonly code?: string } | undefined;
  /** What a pause or another request interrupts. */
  private step: CancellationScope | undefined;

  constructor(
    public request: SyncRequest,
    public carried: Carried,
  ) {
    setHandler(defineQuery<SyncState>(STATE_QUERY), () => this.shown);
    setHandler(defineSignal(SIGNALS.pause), () => this.pause(true));
    setHandler(defineSignal(SIGNALS.resume), () => this.pause(false));
    setHandler(defineSignal(SIGNALS.approve), () => this.approve());
    setHandler(defineSignal<[SyncRequest]>(UPDATE_SIGNAL), (next) => {
      const isOther = JSON.stringify(next) !== JSON.stringify(this.request);
      this.request = next;
      // No worker is left that could finish a release of the earlier spec.
      if (this.release ? this.release.code !== next.code : isOther || this.state.phase === 'failing')
        this.step?.cancel();
    });
  }

  private get shown(): SyncState {
    const { isPaused, gate, progress } = this.carried;
    return {
      ...progress,
      currentAt: progress?.currentAt ?? workflowInfo().startTime.getTime(),
      ...this.state,
      ...(isPaused && { phase: 'paused' }),
      ...(gate && !gate.isApproved && { awaitsApproval: true }),
    };
  }

  /** Rebuilds if need be, and follows the log until that ends. */
  async turn(): Promise<void> {
    await condition(() => !this.carried.isPaused || workflowInfo().continueAsNewSuggested);
    if (this.carried.isPaused) return;
    const turnedAt = Date.now();
    let followedAt = Infinity;
    try {
      await this.runInterruptibly(async () => {
        const { reason, gate } = this.carried;
        const approved = gate?.isApproved ? gate : undefined;
        const result = await takeTurn({
          prepare: () =>
            activities(this.request, 'check the source and the index').prepareSync({
              ...this.request,
              reason,
              approved,
            }),
          release: (rebuild) => this.build(rebuild, approved !== undefined),
          follow: async () => {
            this.carry({ isEstablished: true, reason: undefined, gate: undefined, lastFailure: undefined });
            if (this.carried.isPaused) return undefined;
            this.show({ phase: 'following' });
            followedAt = Date.now();
            const ending = await activities(this.request, 'follow the log').followChanges(this.request);
            return typeof ending === 'string' ? { reason: ending } : ending;
          },
        });
        if (result) this.needRebuild(result);
      });
    } catch (error) {
      if (CancellationScope.current().consideredCancelled) throw error;
      if (Date.now() - followedAt > MINUTE) this.carry({ failures: 0 });
      await this.recover(rootCause(error), Date.now() - turnedAt);
    }
  }

  /** While nothing follows the log, nothing else would tell how much of it the source keeps, or notice a deleted row. */
  async watchBacklog(): Promise<void> {
    const isFollowing = (): boolean => this.shown.phase === 'following';
    let isProlonged = false;
    while (!workflowInfo().continueAsNewSuggested) {
      await condition(() => !isFollowing());
      // A sync that fails again and again shows as following at each attempt, and so never seems to stand still for long.
      const isFlapping = (this.carried.failures ?? 0) >= FLAPPING_FAILURES && patched('inspect-a-flapping-sync');
      if (!isFlapping && (await condition(isFollowing, 15 * SECOND))) {
        isProlonged = false;
        continue;
      }
      const { isPaused, lastFailure } = this.carried;
      const backlog = await activities(this.request, 'measure the backlog')
        .inspectSlot({ ...this.request, isStuck: !isPaused && (isProlonged || lastFailure !== undefined) })
        .catch(() => undefined);
      if (!isFollowing()) this.show({ ...this.state, slot: backlog });
      isProlonged = !(await condition(isFollowing, MINUTE));
    }
  }

  /** A backlog that nobody reads would fill the database's disk. */
  async end(): Promise<void> {
    const { endSync } = proxyActivities<SyncActivities>({
      summary: 'drop the backlog',
      startToCloseTimeout: '10 minutes',
      heartbeatTimeout: '20 seconds',
      retry: { maximumInterval: '10 seconds', maximumAttempts: 10 },
    });
    await CancellationScope.nonCancellable(() => endSync(this.request));
  }

  private needRebuild({ reason, progress, wasInVain }: FollowResult): void {
    this.note(progress);
    this.carry({ reason });
    this.show({ phase: 'building', reason });
    if (wasInVain) throw ApplicationFailure.nonRetryable(`The rebuild was in vain, since ${reason}`, 'transient');
    this.carry({ failures: 0 });
  }

  private async build({ reason, run, progress }: Rebuild, wasApproved: boolean): Promise<void> {
    this.note(progress);
    const { lastFailure } = this.carried;
    this.show({ phase: 'building', reason: lastFailure ? `${reason}. Before this attempt: ${lastFailure}` : reason });
    const { code } = this.request;
    const handle = await startChild('runPipeline', {
      workflowId: `${run.pipeline}-${run.settings.release}`,
      args: [run],
      staticSummary: `${run.pipeline}, release ${run.settings.release}: ${reason}`,
    });
    this.release = { handle, code };
    try {
      if (this.carried.isPaused) this.pause(true);
      await handle.result();
    } catch (error) {
      // An approval that came while this rebuild ran holds for it, unless the rebuild had already used it.
      const { gate } = this.carried;
      const isApproved = gate?.isApproved && !wasApproved && gate.code === run.expects?.code;
      if (gateIn(error) !== undefined) this.carry({ gate: { code: run.expects?.code, isApproved } });
      throw error;
    } finally {
      this.release = undefined;
    }
  }

  /** `milliseconds` is how long the turn took. */
  private async recover(failure: unknown, milliseconds: number): Promise<void> {
    const { phase } = this.state;
    const { isEstablished, failures = 0, gate } = this.carried;
    if (!isEstablished && failure instanceof ApplicationFailure && failure.type !== 'transient') {
      if (phase === 'building') await this.end().catch(() => undefined);
      throw failure;
    }
    const finding = gateIn(failure);
    const reason =
      finding === undefined
        ? messageOf(failure)
        : `A gate has stopped the rebuild, and the old index stays. ${finding} ` +
          `Mend the cause, or let it through with "centric approve ${this.request.name}".`;
    this.carry({ failures: failures + 1, lastFailure: reason });
    this.show({ phase: 'failing', reason, slot: this.state.slot });
    if (finding !== undefined && gate?.isApproved) return;
    // The pause after a rebuild is as long as the rebuild took, so that one that keeps failing lets the source rest.
    const rest = phase === 'building' ? Math.min(milliseconds, HOUR) : 0;
    const backoff = Math.min(SECOND * 2 ** failures, LONGEST_PAUSE[phase === 'building' ? phase : 'following']);
    await this.runInterruptibly(() => sleep(Math.max(rest, backoff)));
  }

  private async runInterruptibly(work: () => Promise<void>): Promise<void> {
    const scope = (this.step = new CancellationScope());
    try {
      await scope.run(work);
    } catch (error) {
      this.note(progressAt(error));
      if (!scope.consideredCancelled || CancellationScope.current().consideredCancelled) throw error;
      this.show({ phase: 'starting' });
    }
  }

  /** A release pauses by itself, and keeps its work. */
  private pause(isPaused: boolean): void {
    this.carry({ isPaused });
    this.show(this.state);
    if (this.release) this.release.handle.signal(isPaused ? SIGNALS.pause : SIGNALS.resume).catch(() => undefined);
    else if (this.state.phase === 'failing' || (isPaused && this.state.phase === 'following')) this.step?.cancel();
  }

  private approve(): void {
    const { gate } = this.carried;
    if (!gate) return;
    this.carry({ gate: { ...gate, isApproved: true } });
    if (this.state.phase === 'failing' && !this.release) this.step?.cancel();
  }

  /** Takes in what an activity has found. A sync whose index readers have had is never given up. */
  private note(news: SyncProgress | undefined): void {
    const { currentAt, rejects, isFirstLoad } = { ...this.carried.progress, ...news };
    this.carry({
      progress: { currentAt, rejects, isFirstLoad },
      ...(isFirstLoad === false && { isEstablished: true }),
    });
  }

  private carry(change: Carried): void {
    this.carried = { ...this.carried, ...change };
  }

  private show(state: SyncState): void {
    this.state = state;
    setCurrentDetails(describe(this.shown));
  }
}

/** Keeps the indices of a spec current, until it is cancelled. Its releases are its children. */
export async function runSync(request: SyncRequest, carried: Carried = {}): Promise<never> {
  const sync = new SyncWorkflow(request, carried);
  sync.watchBacklog().catch(() => undefined);
  try {
    for (let turn = 0; turn < TURNS_A_HISTORY && !workflowInfo().continueAsNewSuggested; turn++) await sync.turn();
  } catch (error) {
    if (CancellationScope.current().consideredCancelled) await sync.end();
    throw error;
  }
  return continueAsNew<typeof runSync>(sync.request, sync.carried);
}
