// What an attempt at following the log reports of itself.
import type { ChangeStream } from '../../connectors/api/change-log';
import type { BacklogFigures, SyncFigures, SyncOptions } from '../../core/sync/protocol';
import { duration } from '../../core/text/format';
import type { FollowedIndex } from '../documents/followed-index';
import type { Watermark } from '../follow/watermark';
import type { SyncRecord } from '../record';
import type { Retries } from '../rejects/retries';
import type { SyncSession } from '../session';
import { LagTracker } from './lag';
import { measureBacklog } from './progress';

/** The rate of documents is averaged over this many measurements. */
const RATE_SAMPLES = 5;
/** The request of an earlier client has no --max-lag-seconds. */
const DEFAULT_MAX_LAG_SECONDS = 10;

const sum = (numbers: readonly number[]): number => numbers.reduce((total, each) => total + each, 0);

interface FollowState {
  readonly stream: ChangeStream;
  readonly watermark: Watermark;
  readonly indices: readonly FollowedIndex[];
  readonly retries: readonly Retries[];
}

export class Meter {
  private backlog: BacklogFigures | undefined;
  private readonly samples: { at: number; documents: number }[] = [];
  /** While the indices are in doubt, the stream's progress does not make them current. */
  private readonly doubtedSince: number;

  private constructor(
    private readonly session: SyncSession,
    private readonly options: SyncOptions,
    private readonly state: FollowState,
    private readonly lag: LagTracker,
  ) {
    this.doubtedSince = lag.currentAt;
  }

  static async open(session: SyncSession, options: SyncOptions, state: FollowState): Promise<Meter> {
    const at = Date.now();
    const start = { order: (await session.changeLog.now()).order, at };
    const meter = new Meter(
      session,
      options,
      state,
      new LagTracker(session.checkpointer.record?.currentAt ?? at, start),
    );
    await meter.refreshBacklog();
    return meter;
  }

  get currentAt(): number {
    return this.session.checkpointer.record?.doubt ? this.doubtedSince : this.lag.currentAt;
  }

  get rejects(): number {
    return sum(this.state.retries.map(({ count }) => count));
  }

  async refreshBacklog(): Promise<void> {
    this.backlog = await measureBacklog(this.session, this.options, this.lag);
  }

  measure(): SyncFigures {
    const { stream, watermark, indices } = this.state;
    const now = Date.now();
    const streamLag = this.lag.measure(stream, watermark.since ?? stream.waitingSince, now);
    const lagSeconds = this.session.checkpointer.record?.doubt ? (now - this.doubtedSince) / 1000 : streamLag;
    const written = sum(indices.map(({ writer }) => writer.written));
    const deleted = sum(indices.map(({ writer }) => writer.deleted));
    return {
      lagBytes: 0,
      ...this.backlog,
      lagSeconds,
      currentAt: this.currentAt,
      documentsPerSecond: this.measureRate(written + deleted, now),
      written,
      deleted,
      rejects: this.rejects,
      problem: this.findProblem(lagSeconds),
    };
  }

  private findProblem(lagSeconds: number): string | undefined {
    const { doubt } = this.session.checkpointer.record as SyncRecord;
    if (doubt) return `It is comparing the index with the source, since ${doubt.reason}.`;
    const { maxLagSeconds = DEFAULT_MAX_LAG_SECONDS } = this.options as Partial<SyncOptions>;
    if (lagSeconds > maxLagSeconds) return `It is more than ${duration(maxLagSeconds)} behind.`;
    return this.state.retries.find(({ problem }) => problem)?.problem;
  }

  private measureRate(documents: number, at: number): number {
    this.samples.push({ at, documents });
    const first = this.samples[0] as (typeof this.samples)[0];
    if (this.samples.length > RATE_SAMPLES) this.samples.shift();
    return Math.round((10_000 * (documents - first.documents)) / Math.max(1, at - first.at)) / 10;
  }
}
