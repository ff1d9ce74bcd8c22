import type { ProcessorFigures, RunSummary } from '../core/run/activities';
import type { Store } from '../core/context';
import { messageOf } from '../core/errors';
import { runFolder, type Plan, type Run } from '../core/pipeline/plan';
import { isVerification } from '../core/run/verification';
import { Tally } from '../core/tally';
import { drawReport } from './draw';
import type { RunReport } from './figures';
import { Trail } from './trail';
import { manifestFolder } from '../releases/staging/manifest';
import { Ledger } from '../runtime/store/ledger';
import { checkRejects, listRejects } from '../runtime/store/rejects';
import { forgetRun } from '../runtime/store/started-runs';

export type { RunReport as Report };

const NO_PAGE = 'report pages that could not be drawn';

const reportKey = (runId: string): string => `reports/${runId}.json`;

async function gather(store: Store, run: Run, trail: Trail): Promise<RunReport> {
  const counts = new Tally();
  const warnings = new Tally();
  const values = new Map<string, Tally>();
  const processors = new Map<string, ProcessorFigures>();
  for await (const entry of new Ledger(store).readEntries(runFolder(run))) {
    trail.add(entry);
    for (const [name, amount] of Object.entries(entry.counts)) counts.add(name, amount);
    for (const [topic, value, times] of entry.warnings) {
      warnings.add(topic, times);
      values.set(topic, (values.get(topic) ?? new Tally()).add(value, times));
    }
    const { tasks = 0, seconds = 0, read = 0, written = 0, peakBytes = 0 } = processors.get(entry.processor) ?? {};
    processors.set(entry.processor, {
      processor: entry.processor,
      tasks: tasks + 1,
      seconds: Math.round((seconds + entry.seconds) * 1000) / 1000,
      read: read + entry.read,
      written: written + entry.written,
      peakBytes: Math.max(peakBytes, entry.peakBytes),
    });
  }
  return {
    pipeline: run.pipeline,
    release: run.release,
    runId: run.id,
    staged: run.settings.publish === false || undefined,
    unchangedSince: trail.builds.every(({ unchanged }) => unchanged) ? trail.builds[0]?.release : undefined,
    counts: counts.toObject(),
    warnings: warnings.toObject(),
    rejects: await checkRejects(store, run),
    processors: [...processors.values()].sort((a, b) => parseInt(a.processor) - parseInt(b.processor)),
    report: store.locate(reportKey(run.id)),
    warningValues: Object.fromEntries([...values].map(([topic, tally]) => [topic, tally.toObject()])),
  };
}

export async function readReport(store: Store, runId: string): Promise<RunReport | undefined> {
  const text = await store.read(reportKey(runId));
  return text === undefined ? undefined : (JSON.parse(text) as RunReport);
}

/** Writes the page, and points the report at it. The release is out by now, so a failure here is only a warning. */
async function writePage(report: RunReport, store: Store, run: Run, trail: Trail, plan?: Plan): Promise<RunReport> {
  const key = `reports/${run.id}.html`;
  try {
    const rejected = report.rejects ? await listRejects(new Ledger(store), runFolder(run)) : [];
    const { types, page } = await drawReport(report, { store, run, plan, trail, rejected });
    await store.create(key, page);
    return { ...report, types, report: store.locate(key) };
  } catch (error) {
    return {
      ...report,
      warnings: { ...report.warnings, [NO_PAGE]: 1 },
      warningValues: { ...report.warningValues, [NO_PAGE]: { [messageOf(error)]: 1 } },
    };
  }
}

/** Sums up a finished run, and then removes its parts. The page has a graph if it is given the run's plan. */
export async function closeRun(store: Store, run: Run, plan?: Plan): Promise<RunSummary> {
  // A verification makes no release, so it leaves no report.
  if (isVerification(run.pipeline)) {
    await forgetRun(store, run.id);
    const { pipeline, release, id: runId } = run;
    return { pipeline, release, runId, counts: {}, warnings: {}, processors: [], report: '' };
  }
  const trail = new Trail();
  const report =
    (await readReport(store, run.id)) ?? (await writePage(await gather(store, run, trail), store, run, trail, plan));
  // A run that found nothing changed has no release whose pruning would remove its manifests.
  for (const build of trail.builds) if (build.unchanged) await store.remove(manifestFolder(run.id, build));
  await store.create(reportKey(run.id), JSON.stringify(report, null, 2));
  await forgetRun(store, run.id);
  const { warningValues, types, ...summary } = report;
  return summary;
}
