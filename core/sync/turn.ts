// The order of a sync's steps. The workflow runs them as activities and a child workflow, and they can also be called
// in one process.
import type { FollowResult, Rebuild } from './protocol';

export interface SyncSteps {
  /** Gives the release that must be made before the log can be followed, if there is one. */
  prepare(): Promise<Rebuild | undefined>;
  release(rebuild: Rebuild): Promise<void>;
  /** Follows the log until a rebuild is needed. It gives nothing if the sync is not to follow now. */
  follow(): Promise<FollowResult | undefined>;
}

/** Rebuilds the indices if need be, and then follows the log. The result's reason is for the next turn's `prepare`. */
export async function takeTurn(steps: SyncSteps): Promise<FollowResult | undefined> {
  const rebuild = await steps.prepare();
  if (rebuild) await steps.release(rebuild);
  return steps.follow();
}
