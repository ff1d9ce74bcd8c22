import type { Resource } from '../core/context';
import type { SyncFigures } from '../core/sync/protocol';
import { assess, type SyncStatus } from '../core/sync/status';

/** An attempt reports every second. One that has been silent for this long says nothing about the present. */
const FRESH_MILLISECONDS = 3000;

export type SyncStatuses = readonly (readonly [name: string, status: SyncStatus])[];

/** What this process knows of its syncs, for its terminal, its metrics and its health check. */
export class SyncBoard {
  /** Asks Temporal about the syncs that this process serves. It is set once the process is connected. */
  lookUp: (() => Promise<SyncStatuses>) | undefined;
  private readonly reports = new Map<string, { readonly figures: SyncFigures; readonly at: number }>();

  /** Takes the figures of an attempt in this process, which are those of its next heartbeat. */
  report(name: string, figures: SyncFigures | undefined): void {
    if (figures) this.reports.set(name, { figures, at: Date.now() });
    else this.reports.delete(name);
  }

  /** The status of a sync, if this process is following its log. */
  following(name: string): SyncStatus | undefined {
    const { figures, at = 0 } = this.reports.get(name) ?? {};
    const now = Date.now();
    return now - at < FRESH_MILLISECONDS ? assess({ phase: 'following' }, figures, now) : undefined;
  }
}

export const syncBoard: Resource<SyncBoard> = { key: 'syncs', open: () => new SyncBoard() };
