import type { ReadOptions, SkipReason } from '../options';

/** Counts the rows of one file that are not data. */
export class Skips {
  private readonly counts = new Map<SkipReason, number>();

  add(reason: SkipReason, rows = 1): void {
    if (rows) this.counts.set(reason, (this.counts.get(reason) ?? 0) + rows);
  }

  report(file: string, { onSkip }: ReadOptions): void {
    for (const [reason, rows] of this.counts) onSkip?.(reason, file, rows);
  }
}
