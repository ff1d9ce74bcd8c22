// What an attempt at following the log reports of itself.
import type { ChangeStream } from '../../connectors/api/change-log';
import { findLiveIndices } from '../../connectors/elasticsearch/indices/aliases';
import type { SyncRecord } from '../../connectors/elasticsearch/live/checkpoint-index';
import { isSynced, readSyncName } from '../../connectors/elasticsearch/indices/synced';
import { duration } from '../../core/text/format';
import type { BacklogFigures, SyncFigures, SyncOptions, SyncProgress } from '../../core/sync/protocol';
import type { FollowedIndex } from '../follow/followed-index';
import { LagTracker } from './lag';
import type { Retries } from '../rejects/retries';
import type { SyncSession } from '../session';
import type { Watermark } from '../follow/watermark';

/** The rate is over this many measurements. */
const RATE_SAMPLES = 5;
/** For the request of a client that did not have the option. */
const DEFAULT_MAX_LAG_SECONDS = 10;

const sum = (numbers: readonly number[]): number => numbers.reduce((total, each) => total + each, 0);

export const progressIn = (record: SyncRecord | undefined): SyncProgress => ({
  currentAt: record?.currentAt ?? (record?.followed && Date.parse(record.followed.since)),
  rejects: record?.rejects,
  isFirstLoad: !record?.followed && !record?.wasLive,
});

/** The record may have been lost, or its first release may have gone live just before a stop. So the engine is asked too. */
export async function readProgress({ name, specs, client, file: { record } }: SyncSession): Promise<SyncProgress> {
  const progress = progressIn(record);
  if (!progress.isFirstLoad) return progress;
  for (const { index: type } of specs) {
    for (const index of await findLiveIndices(client, { type })) {
      const isOfRecord = record?.release !== undefined && index.metadata?.release === record.release;
      if (isOfRecord || (isSynced(index) && (await readSyncName(client, index.name)) === name))
        return { ...progress, isFirstLoad: false };
    }
  }
  return progress;
}

export async function measureBacklog(
  { log, file }: SyncSession,
  options: SyncOptions,
  lag?: LagTracker,
): Promise<BacklogFigures | undefined> {
  const at = Date.now();
  const backlog = await log.backlog(options.slotWarningMegabytes * 1e6);
  if (!backlog || backlog.isLost) return undefined;
  lag?.noteEnd({ position: backlog.end, at });
  return {
    lagBytes: Math.max(0, Number(backlog.end - BigInt(file.record?.checkpoint ?? backlog.start))),
    warning: backlog.warning,
  };
}

interface FollowState {
  readonly stream: ChangeStream;
  readonly watermark: Watermark;
  readonly indices: readonly FollowedIndex[];
  readonly retries: readonly Retries[];
}

export class Meter {
  private slot: BacklogFigures | undefined;
  private readonly samples: { at: number; documents: number }[] = [];
  /** While the indices are in doubt, the stream's progress does not make them current. */
  private readonly doubtedSince: number;

  private constructor(
    private readonly session: SyncSession,
    private readonly options: SyncOptions,
    private readonly measured: FollowState,
    private readonly lag: LagTracker,
  ) {
    this.doubtedSince = lag.currentAt;
  }

  static async open(session: SyncSession, options: SyncOptions, measured: FollowState): Promise<Meter> {
    const at = Date.now();
    const start = { position: await session.log.now(), at };
    const meter = new Meter(session, options, measured, new LagTracker(session.file.record?.currentAt ?? at, start));
    await meter.lookAtSlot();
    return meter;
  }

  get currentAt(): number {
    return this.session.file.record?.doubt ? this.doubtedSince : this.lag.currentAt;
  }

  get rejects(): number {
    return sum(this.measured.retries.map(({ count }) => count));
  }

  async lookAtSlot(): Promise<void> {
    this.slot = await measureBacklog(this.session, this.options, this.lag);
  }

  measure(): SyncFigures {
    const { stream, watermark, indices } = this.measured;
    const now = Date.now();
    const streamLag = this.lag.measure(stream, watermark.since ?? stream.waitingSince, now);
    const lagSeconds = this.session.file.record?.doubt ? (now - this.doubtedSince) / 1000 : streamLag;
    const written = sum(indices.map(({ writer }) => writer.written));
    const deleted = sum(indices.map(({ writer }) => writer.deleted));
    return {
      lagBytes: 0,
      ...this.slot,
      lagSeconds,
      currentAt: this.currentAt,
      documentsPerSecond: this.rate(written + deleted, now),
      written,
      deleted,
      rejects: this.rejects,
      problem: this.problem(lagSeconds),
    };
  }

  private problem(lagSeconds: number): string | undefined {
    const { doubt } = this.session.file.record as SyncRecord;
    if (doubt) return `It is comparing the index with the source, since ${doubt.reason}.`;
    const { maxLagSeconds = DEFAULT_MAX_LAG_SECONDS } = this.options as Partial<SyncOptions>;
    if (lagSeconds > maxLagSeconds) return `It is more than ${duration(maxLagSeconds)} behind.`;
    return this.measured.retries.find(({ problem }) => problem)?.problem;
  }

  private rate(documents: number, at: number): number {
    this.samples.push({ at, documents });
    const first = this.samples[0] as (typeof this.samples)[0];
    if (this.samples.length > RATE_SAMPLES) this.samples.shift();
    return Math.round((10_000 * (documents - first.documents)) / Math.max(1, at - first.at)) / 10;
  }
}
