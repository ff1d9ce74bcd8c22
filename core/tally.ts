import { byKey } from './collections';

/** Sums by name. */
export class Tally {
  private readonly sums = new Map<string, number>();

  add(name: string, amount = 1): this {
    this.sums.set(name, (this.sums.get(name) ?? 0) + amount);
    return this;
  }

  /** Sorted by name. */
  entries(): [name: string, sum: number][] {
    return [...this.sums].sort(byKey(([name]) => name));
  }

  toObject(): Record<string, number> {
    return Object.fromEntries(this.entries());
  }
}
