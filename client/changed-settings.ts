import { isDeepStrictEqual } from 'node:util';
import type { Logger } from '../core/context';
import { UsageError } from '../core/errors';
import type { Run, Settings } from '../core/pipeline/plan';
import { addsSecret } from '../core/settings/secrets';
import { flagOf } from '../core/settings/settings';

/**
 * Only a flag changes a failed run's setting, apart from adding a secret: `centric.yaml` may name production, where the
 * run was given another place. A run under way, for which nothing is `flagged`, keeps them all.
 */
export function changesTo(run: Run, given: Settings, flagged: readonly string[] | undefined, log: Logger): Settings {
  const differing = Object.keys(given).filter((name) => !isDeepStrictEqual(given[name], run.settings[name]));
  const moved = differing.filter((name) => !flagged?.includes(name) && !addsSecret(run.settings[name], given[name]));
  // A secret such as `searchApiKey` goes with the server in `search`.
  const ignored = flagged
    ? differing.filter((name) => !flagged.includes(name) && moved.some((other) => name.startsWith(other)))
    : differing;
  const rule = flagged ? "Only a flag changes a run's settings" : 'A run under way keeps its settings';
  if (ignored.length) log.warn({}, `${rule}, so these are ignored: ${ignored.map(flagOf).join(', ')}.`);
  const changed = differing.filter((name) => !ignored.includes(name));
  if (changed.includes('release')) {
    throw new UsageError(
      'A run keeps the name of its release.',
      `For another, start a new run. "centric cancel ${run.release}" removes this one.`,
    );
  }
  return Object.fromEntries(changed.map((name) => [name, given[name]]));
}
