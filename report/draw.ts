import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { byKey, groupBy } from '../core/collections';
import type { Reject, Store } from '../core/context';
import type { Plan, Run } from '../core/pipeline/plan';
import { Database } from '../dataset/database';
import { inPairs } from '../runtime/in-pairs';
import { keyOf } from '../releases/history/record';
import type { RunReport, TypeFigures } from './figures';
import { findEarlierBuilds, noteBuilt } from './history';
import { readManifests } from './manifests';
import { renderPage } from './page/page';
import { takeSample } from './sample';
import type { Trail } from './trail';

/** The size of the samples of all types together. Parsing and counting them is most of the report's cost. */
const SAMPLE_BYTES = 6_000_000;

export interface Drawing {
  readonly store: Store;
  readonly run: Run;
  readonly plan: Plan | undefined;
  readonly trail: Trail;
  readonly rejected: readonly Reject[];
}

async function measureTypes({ store, run, trail, rejected }: Drawing, showsValues: boolean): Promise<TypeFigures[]> {
  if (!trail.builds.length) return [];
  await noteBuilt(store, run, trail.builds);
  const earlier = await findEarlierBuilds(store, run, trail.builds);
  const byType = groupBy(trail.builds, ({ type }) => type);
  const scratch = await mkdtemp(join(tmpdir(), 'centric-report-'));
  let database: Database | undefined;
  try {
    database = await Database.open({ spillFolder: join(scratch, 'spill'), threads: 1 });
    const reading = { store, scratch, showsValues, session: await database.session({ scratch }) };
    const sampling = {
      ...reading,
      maxBytes: SAMPLE_BYTES / byType.size,
      rejected: new Set(rejected.map(({ id }) => id)),
    };
    return await inPairs([...byType], async ([type, builds]): Promise<TypeFigures> => {
      const kept = new Set(builds.filter(({ withdrawal }) => !withdrawal).map(keyOf));
      const indexed = trail.indexed.filter((documents) => kept.has(keyOf(documents))).sort(byKey(keyOf));
      const built = indexed.map(({ partitions }) => partitions);
      const [sample, exact] = await Promise.all([takeSample(built, sampling), readManifests(builds, earlier, reading)]);
      // The manifest of an unchanged target counts what an earlier run kept, so that figure is set to 0.
      return {
        type,
        scopes: kept.size,
        ...exact,
        ...(builds.some(({ unchanged }) => unchanged) && { kept: 0 }),
        sample,
      };
    }).finally(() => reading.session.close());
  } finally {
    database?.close();
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Looks at the run's documents, which must still be in the store, and draws its page. */
export async function drawReport(report: RunReport, drawing: Drawing): Promise<{ types: TypeFigures[]; page: string }> {
  const { run, plan, trail, rejected } = drawing;
  const showsValues = run.settings.reportValues === true;
  const types = await measureTypes(drawing, showsValues);
  const state =
    report.unchangedSince !== undefined || !types.length
      ? 'done'
      : run.settings.publish === false
        ? 'staged'
        : 'published';
  const { startedAt } = run;
  const loads = new Map(trail.indexed.map(({ processor, type }) => [processor, type]));
  const page = renderPage({
    ...report,
    types,
    startedAt,
    state,
    plan,
    spans: trail.spans,
    loads,
    rejected,
    showsValues,
  });
  return { types, page };
}
