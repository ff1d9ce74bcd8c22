import { PLAN_FORMAT, type Run, type Settings } from '../pipeline/plan';
import { parseSettings, runSettings } from '../settings/settings';

/** For example `20240304t101500`, which sorts by time and is valid in an index name. */
export function releaseAt(time: Date): string {
  return time.toISOString().slice(0, 19).replace(/[-:]/g, '').toLowerCase();
}

export function newRun(pipeline: string, settings: Settings, startedAt: Date): Run {
  const { release = releaseAt(startedAt), ...tuning } = parseSettings(runSettings, settings);
  const id = `${release}-${crypto.randomUUID().slice(0, 8)}`;
  const skipsUnchanged = settings.release === undefined;
  return {
    format: PLAN_FORMAT,
    id,
    pipeline,
    release,
    skipsUnchanged,
    startedAt: startedAt.toISOString(),
    settings,
    ...tuning,
  };
}
