import { setTimeout as sleep } from 'node:timers/promises';
import type { Resource } from '../../core/context';
import { TransientError } from '../../core/errors';

/** A longer pause ends the attempt, so that the wait does not occupy one of the worker's activity slots. */
const LONGEST_WAIT_SECONDS = 30;

/** Limits the rate of requests to one origin, and holds them back when it asks for a pause. */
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

/** Parses an HTTP date. The oldest of its forms names no zone, and means GMT. */
const timeOf = (date: string | null): number =>
  date && /\d\d:\d\d:\d\d/.test(date) ? Date.parse(`${date.replace(/ GMT$/, '')} GMT`) : NaN;

/** Reads Retry-After as seconds. A date in it is compared with the server's clock, which may differ from ours. */
export function retryAfterSeconds(headers: Headers): number | undefined {
  const value = headers.get('retry-after');
  if (value && /^\d+(\.\d+)?$/.test(value)) return Number(value);
  const seconds = (timeOf(value) - (timeOf(headers.get('date')) || Date.now())) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.max(0, seconds);
}
