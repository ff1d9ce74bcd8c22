import type { ProcessorFigures, RunSummary } from '../../core/activities';
import type { Store } from '../../core/context';
import { runFolder, type Run } from '../../core/plan';
import { Tally } from '../../core/tally';
import { Ledger } from './ledger';
import { checkRejects } from './rejects';
import { forgetRun } from './started-runs';

/** What is kept of a run. Unlike the summary it may quote data, so it never enters Temporal. */
export interface Report extends RunSummary {
  /** For each topic, how often each value came up. */
  readonly warningValues: Readonly<Record<string, Readonly<Record<string, number>>>>;
}

const reportKey = (runId: string): string => `reports/${runId}.json`;

async function gather(store: Store, run: Run): Promise<Report> {
  const counts = new Tally();
  const warnings = new Tally();
  const values = new Map<string, Tally>();
  const processors = new Map<string, ProcessorFigures>();
  for await (const entry of new Ledger(store).entriesIn(runFolder(run))) {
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
    counts: counts.toObject(),
    warnings: warnings.toObject(),
    rejects: await checkRejects(store, run),
    processors: [...processors.values()].sort((a, b) => parseInt(a.processor) - parseInt(b.processor)),
    report: store.locate(reportKey(run.id)),
    warningValues: Object.fromEntries([...values].map(([topic, tally]) => [topic, tally.toObject()])),
  };
}

export async function readReport(store: Store, runId: string): Promise<Report | undefined> {
  const text = await store.read(reportKey(runId));
  return text === undefined ? undefined : (JSON.parse(text) as Report);
}

/** Sums up a finished run, and then removes its parts. */
export async function closeRun(store: Store, run: Run): Promise<RunSummary> {
  const report = (await readReport(store, run.id)) ?? (await gather(store, run));
  await store.create(reportKey(run.id), JSON.stringify(report, null, 2));
  await forgetRun(store, run.id);
  const { warningValues, ...summary } = report;
  return summary;
}
