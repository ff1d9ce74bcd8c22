// The one place that says whether a sync is healthy, and how far behind. Every display and every check asks here.
import type { SyncFigures, SyncState } from './protocol';

export interface SyncStatus extends SyncState {
  /** They are there only while the sync follows the log. */
  readonly figures?: SyncFigures;
  readonly isHealthy: boolean;
  /** The age of the oldest commit that may be missing from the index. */
  readonly lagSeconds: number;
  /** The documents that are failing. */
  readonly rejects: number;
}

export function isHealthy({ phase, isFirstLoad = false }: SyncState, figures?: SyncFigures): boolean {
  if (phase === 'following' && figures) return figures.problem === undefined;
  return phase === 'paused' || (isFirstLoad && phase !== 'failing');
}

/** `state` is what the workflow knows, and `heartbeat` is what the activity that follows the log has last reported. */
export function assess(state: SyncState, heartbeat: SyncFigures | undefined, now: number): SyncStatus {
  const figures = state.phase === 'following' ? heartbeat : undefined;
  const currentAt = heartbeat?.currentAt ?? state.currentAt ?? now;
  return {
    ...state,
    currentAt,
    figures,
    isHealthy: isHealthy(state, figures),
    lagSeconds: figures?.lagSeconds ?? Math.max(0, now - currentAt) / 1000,
    rejects: heartbeat?.rejects ?? state.rejects ?? 0,
  };
}
