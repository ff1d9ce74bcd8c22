import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { searchClient } from '../connectors/elasticsearch/client/client';
import type { Context } from '../core/context';
import { loadPipeline } from '../workers/catalogue';
import { runIn, type RunOptions } from '../client/run';
import { temporalService } from '../client/temporal';
import { startEmbedded, createScratchDatabase } from '../dev/demo/servers';
import { startPostgres } from '../dev/servers/postgres';
import { startSearch } from '../dev/servers/search';
import { MissingPrerequisite } from '../dev/servers/server';
import { print } from './output';
import { describeResult } from './result';
import {
  DCF_HOST,
  DEMO_HPO_ANCESTOR,
  GEN3_HOST,
  generateStudy,
  loadTables,
  writeReference,
  writeTables,
} from '../dev/demo';

export interface DemoOptions extends RunOptions {
  readonly families: number;
  readonly seed: number;
  readonly demoSearch?: string;
  readonly demoDatabase?: string;
}

const SHOWN_HITS = 3;

async function showSearch(context: Context, url: string): Promise<void> {
  const client = await context.use(searchClient({ url }));
  const { hits } = await client.search({
    index: 'participant_centric',
    query: {
      nested: { path: 'observed_phenotype', query: { term: { 'observed_phenotype.name': DEMO_HPO_ANCESTOR } } },
    },
    _source: false,
    sort: 'kf_id',
    size: SHOWN_HITS,
    track_total_hits: true,
  });
  const total = typeof hits.total === 'object' ? hits.total.value : (hits.total ?? 0);
  print(`\nNested search: who has "${DEMO_HPO_ANCESTOR}", or any term below it?`);
  print(`  ${total} participants, such as ${hits.hits.map(({ _id }) => _id).join(', ')}`);
}

/** Releases a generated study from PostgreSQL. The servers last as long as the context; their addresses are returned. */
export async function demonstrate(
  context: Context,
  options: DemoOptions,
  signal: AbortSignal,
): Promise<Record<string, string | undefined>> {
  const folder = join(context.home, 'demo');
  const [tables, reference, out] = [join(folder, 'tables'), join(folder, 'reference'), join(folder, 'documents')];
  const failed = new AbortController();
  const starting = AbortSignal.any([signal, failed.signal]);

  async function searchEngine(): Promise<string | undefined> {
    try {
      return options.demoSearch ?? (await startEmbedded(context, startSearch, starting));
    } catch (error) {
      if (!(error instanceof MissingPrerequisite)) throw error;
      context.log.warn({}, error.message);
      return undefined;
    }
  }

  async function loadDatabase(): Promise<string> {
    const server = options.demoDatabase ?? (await startEmbedded(context, startPostgres, starting));
    const url = await createScratchDatabase(context, server);
    const { seed, families } = options;
    const data = generateStudy({ seed, families, studyId: 'SD_DEMO0001', unknownTerms: false });
    await Promise.all([loadTables(data, url), writeTables(data, tables), writeReference(reference)]);
    return url;
  }

  context.log.info(
    {},
    `Starting the search engine, PostgreSQL and Temporal, and generating ${options.families} families…`,
  );
  const [search, source, temporal] = await Promise.all([
    searchEngine(),
    loadDatabase(),
    context.use(temporalService({ ...options, signal: starting })),
  ]).catch((error: unknown) => {
    failed.abort();
    throw error;
  });

  const settings = {
    source,
    reference,
    indexd: join(tables, 'indexd.ndjson'),
    gen3Host: GEN3_HOST,
    dcfHost: DCF_HOST,
    search,
    out,
  };
  // No later worker should take up an interrupted demo, whose servers are gone.
  const taskQueue = `centric-demo-${randomUUID().slice(0, 8)}`;
  const result = await runIn(context, await loadPipeline('kids-first'), settings, { ...options, taskQueue, signal });
  print(`\n${describeResult(result)}\nDocuments: ${out}\nTemporal UI: ${result.link ?? temporal.address}`);
  if (search === undefined) print('\nThere is no search engine, so the documents were only written as NDJSON.');
  else await showSearch(context, search);
  return { 'Temporal UI': temporal.uiUrl, Temporal: temporal.address, PostgreSQL: source, Search: search };
}
