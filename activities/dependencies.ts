import type { Compiled } from '../core/pipeline/compile';
import type { Awaitable, Context, Traffic } from '../core/context';
import type { Performer } from '../core/run/perform';
import type { Settings, Site } from '../core/pipeline/plan';
import type { IndexSpec } from '../specs/read/model';

export interface ActivityDependencies {
  readonly context: Context;
  /** The worker's own settings, which are the only source of secrets. */
  readonly settings: Settings;
  /** The settings that a run gets unless its request gives them. */
  readonly defaults: Settings;
  readonly pipeline: (
    name: string,
  ) => Awaitable<Compiled & { readonly locator?: string; readonly specs?: readonly IndexSpec[] }>;
  /** Runs a transform, normally on another thread, so that this one is free to heartbeat. */
  readonly transform: (site: Site, partition: number, performer: Performer) => Promise<Traffic>;
}
