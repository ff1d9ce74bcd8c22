import type { Progress } from './driver';

/** The names by which a client steers a run. `temporal workflow signal` and `query` take them too. */
export const SIGNALS = { pause: 'pause', resume: 'resume', approve: 'approve' } as const;
export const STATE_QUERY = 'state';

/** What one workflow knows of itself. */
export interface WorkflowState {
  readonly progress: readonly Progress[];
  /** The ids of its child workflows that are under way. */
  readonly children: readonly string[];
  readonly paused: boolean;
  /** The question that waits for an approval. */
  readonly question?: string;
}
