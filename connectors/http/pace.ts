import { setTimeout as sleep } from 'node:timers/promises';
import type { Resource } from '../../core/context';
import { TransientError } from '../../core/errors';

/** A longer pause is spent between attempts, where it holds no activity slot. */
const LONGEST_WAIT_SECONDS = 30;

/** When the next request to one origin may leave. */
export class Pace {
  private nextAt = 0;
  private pausedUntil = 0;

  constructor(private readonly host: string) {}

  async takeTurn(requestsPerSecond: number, signal: AbortSignal): Promise<void> {
    for (;;) {
      const now = performance.now();
      const paused = Math.ceil((this.pausedUntil - now) / 1000);
      if (paused > LONGEST_WAIT_SECONDS) {
        throw new TransientError(
          `${this.host} asks for a pause of another ${paused} seconds.`,
          'If this keeps happening, lower --requests-per-second.',
          { retryAfterSeconds: paused },
        );
      }
      const wait = Math.max(this.nextAt, this.pausedUntil) - now;
      if (wait <= 0) {
        this.nextAt = now + 1000 / requestsPerSecond;
        return;
      }
      await sleep(Math.ceil(wait), undefined, { signal });
    }
  }

  /** Holds back every task of the context, and the retry of this one. */
  pause(seconds: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, performance.now() + seconds * 1000);
  }
}

export const paceOf = ({ origin, host }: URL): Resource<Pace> => ({
  key: `pace ${origin}`,
  open: () => new Pace(host),
});

/** HTTP's oldest form of date names no zone, and means GMT. */
const timeOf = (date: string | null): number =>
  date && /\d\d:\d\d:\d\d/.test(date) ? Date.parse(`${date.replace(/ GMT$/, '')} GMT`) : NaN;

/** A date is measured against the server's own clock, which may differ from ours. */
export function retryAfterSeconds(headers: Headers): number | undefined {
  const value = headers.get('retry-after');
  if (value && /^\d+(\.\d+)?$/.test(value)) return Number(value);
  const seconds = (timeOf(value) - (timeOf(headers.get('date')) || Date.now())) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.max(0, seconds);
}
