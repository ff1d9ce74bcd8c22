import { isDeepStrictEqual } from 'node:util';
import type { Logger } from '../core/context';
import { UsageError } from '../core/errors';
import type { Run, Settings } from '../core/pipeline/plan';
import { addsSecret } from '../core/settings/secrets';
import { flagOf } from '../core/settings/settings';

/**
 * Decides which of the given settings replace those of a resumed run. A failed run takes only flags and added secrets,
 * because `centric.yaml` may name production although the run was pointed elsewhere. For a run that is still under way,
 * `flagged` is undefined and nothing changes.
 */
export function chooseSettingChanges(
  run: Run,
  given: Settings,
  flagged: readonly string[] | undefined,
  log: Logger,
): Settings {
  const differing = Object.keys(given).filter((name) => !isDeepStrictEqual(given[name], run.settings[name]));
  const moved = differing.filter((name) => !flagged?.includes(name) && !addsSecret(run.settings[name], given[name]));
  // If a setting such as `search` is ignored, so are those that belong to it, such as `searchApiKey`.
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
