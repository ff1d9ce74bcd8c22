import type { ChangeStream } from '../../connectors/api/change-log';

/** The source is asked every two seconds. Until its news is this old, a sync with nothing to do counts as current. */
const QUIET_MILLISECONDS = 6000;

/** A stream that has come as far as `order` has received every commit before the time `at`. */
interface LogEnd {
  readonly order: bigint;
  readonly at: number;
}

/** Tells up to what time the indices hold every commit. Commits that have not even arrived yet count too. */
export class LagTracker {
  private ends: LogEnd[];
  private hasCaughtUp = false;

  /** `start` is a position that the stream is sure to reach. Until it has, nothing is known but the earlier `currentAt`. */
  constructor(
    public currentAt: number,
    private readonly start: LogEnd,
  ) {
    this.ends = [start];
  }

  /** Notes where the log ended at some time. */
  noteEnd({ order, at }: LogEnd): void {
    this.ends.push({ order: order > this.start.order ? order : this.start.order, at });
  }

  /** `oldestPending` is the time of the oldest commit that has arrived and is not written. Gives the lag in seconds. */
  measure(stream: Pick<ChangeStream, 'position' | 'heardAt'>, oldestPending: number | undefined, now: number): number {
    if (oldestPending !== undefined) this.advance(oldestPending);
    else {
      const reached = this.ends.findLast(({ order }) => order <= (stream.position?.order ?? order));
      if (reached) this.advance(Math.min(reached.at, stream.heardAt ?? now));
      this.hasCaughtUp ||= reached !== undefined;
    }
    this.ends = this.ends.filter(({ at }) => at >= this.currentAt);
    const age = Math.max(0, now - this.currentAt);
    const isIdle = this.hasCaughtUp && oldestPending === undefined && age < QUIET_MILLISECONDS;
    return isIdle ? 0 : Math.round(age) / 1000;
  }

  private advance(time: number): void {
    this.currentAt = Math.max(this.currentAt, Math.floor(time));
  }
}
