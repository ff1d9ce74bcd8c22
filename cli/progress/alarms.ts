import type { Logger } from '../../core/context';

/**
 * Warns of a problem once it has been seen twice in a row, since one miss may be a busy moment, and says when it is
 * over.
 */
export class Alarms {
  private readonly sightings = new Map<string, number>();
  private readonly raised = new Set<string>();

  constructor(private readonly log: Logger) {}

  get allClear(): boolean {
    return !this.sightings.size;
  }

  /** Whether a problem has been seen only once, so that the caller should look again soon. */
  get suspicious(): boolean {
    return this.sightings.size > this.raised.size;
  }

  see(subject: string, trouble: string | undefined): void {
    if (trouble === undefined) {
      this.sightings.delete(subject);
      if (this.raised.delete(subject)) this.log.info({}, `${subject} answers now.`);
      return;
    }
    const sightings = (this.sightings.get(subject) ?? 0) + 1;
    this.sightings.set(subject, sightings);
    if (sightings !== 2) return;
    this.raised.add(subject);
    this.log.warn({}, trouble);
  }
}
