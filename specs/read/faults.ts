import { UsageError } from '../../core/errors';

const MAX_LISTED = 50;

/** Gathers the faults of a spec, so that one run reports them all. */
export class Faults {
  private readonly found = new Map<string, UsageError>();

  add(...faults: readonly UsageError[]): void {
    for (const fault of faults) this.found.set(fault.message, fault);
  }

  /** Gives the result of `work`, or nothing if it finds a fault. */
  async attempt<T>(work: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      this.add(error);
      return undefined;
    }
  }

  get isEmpty(): boolean {
    return this.found.size === 0;
  }

  /** Combines all the faults into one error. */
  error(): UsageError {
    const [first, second] = this.found.values();
    if (first && !second) return first;
    // Each message begins with its file and line, so this sorts them by position.
    const all = [...this.found.keys()].sort(new Intl.Collator('en', { numeric: true }).compare);
    const more = all.length > MAX_LISTED ? ['…'] : [];
    return new UsageError([`The spec has ${all.length} faults:`, ...all.slice(0, MAX_LISTED), ...more].join('\n'), '');
  }
}
