// The pipeline that compares whole indices with the documents that their specs build now. It changes neither side.
import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import type { StoredIndex } from '../../connectors/api/live-destination';
import { documentFactories } from '../../connectors/registry/destinations';
import { openLiveDestination } from '../../connectors/registry/live-destination';
import type { Context, Store } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { parallel, when } from '../../core/pipeline/operators';
import { eachPartition, type Partitions } from '../../core/pipeline/partitions';
import type { Pipeline } from '../../core/pipeline/pipeline';
import type { Settings } from '../../core/pipeline/plan';
import { parts, processor } from '../../core/pipeline/processor';
import type { Records } from '../../records/records';
import type { Documents } from '../../releases/documents';
import { addressSettingsOf } from '../../releases/factories';
import { createContext } from '../../runtime/context';
import { loadJson, storeJson, type StoredJson } from '../../runtime/store/stored-json';
import { documentsOf, readSettings } from '../../specs/batch/documents';
import type { IndexSpec } from '../../specs/read/model';
import type { Sync } from '../session';
import { comparePartition, findExtraIds, type PartitionDifferences } from './compare';
import type { IndexComparison } from './differences';
import { loadComparison, storeComparison } from './results';

/** A rejected document is compared as one that is not there. Past this many, they share a cause, and verify stops. */
const MAX_REJECTS = 10_000;

/**
 * `compared` lists the indices to compare. Their identities are among the settings so that an interrupted comparison
 * is never continued on an index that has been replaced or restored.
 */
const targetSettings = z.object({
  compared: z.array(
    z.object({ type: z.string(), name: z.string(), release: z.string().optional(), identity: z.string() }),
  ),
});

type TargetSettings = z.output<typeof targetSettings>;
export type ComparedIndex = TargetSettings['compared'][number];

/** For each spec, the key of its comparison in the store. A spec that was not compared has none. */
export type ComparisonKeys = readonly (string | null | undefined)[];

interface ComparedPartition {
  readonly documents: Records<unknown>;
  readonly differences: StoredJson<PartitionDifferences>;
}

/** This is a function because the connectors of `--connector` add their own addresses. */
const indexSettings = (): z.ZodObject =>
  z.object({ ...addressSettingsOf(documentFactories()).shape, ...targetSettings.shape });

/** Lends `work` the index that the comparison began with, even if a later release has taken its alias. */
async function withIndex<T>(
  type: string,
  settings: Settings,
  context: Context,
  work: (index: StoredIndex) => Promise<T>,
): Promise<T> {
  const { name, release } = targetSettings.parse(settings).compared.find((index) => index.type === type) ?? {};
  const destination = await openLiveDestination(settings, context);
  return destination.explainErrors(`read ${type}`, async () => {
    const live = (await destination.findLive(type)).find((index) => index.name === name);
    const index = live ?? (release === undefined ? undefined : await destination.findRelease(type, release));
    if (!index) throw new TerminalError(`${type} was replaced while it was being verified.`, 'Verify again.');
    return work(index);
  });
}

/** Compares each partition as soon as it is built. */
function compareDocuments(type: string): Pipeline<Documents, Partitions<ComparedPartition>> {
  return processor({
    name: 'compare',
    settings: indexSettings(),
    streams: true,
    inject: (context, settings) =>
      parts({
        source: ({ partitions }: Documents) => eachPartition(partitions),
        async transform(partition, task): Promise<ComparedPartition> {
          const { documents } = await task.read(partition);
          const found = await withIndex(type, settings, context, (index) => comparePartition(task, documents, index));
          return { documents, differences: await storeJson(task, found) };
        },
        output: ({ partitions }) => partitions,
      }),
  });
}

/** Adds the extra ids to the differences of all partitions, and gives the key of the whole comparison. */
function listDifferences(type: string): Pipeline<Partitions<ComparedPartition>, string | undefined> {
  return processor({
    name: 'differences',
    settings: indexSettings(),
    inject: (context, settings) =>
      parts({
        async source(partitions: Partitions<ComparedPartition>, task): Promise<string[]> {
          const built: Records<unknown>[] = [];
          const found: PartitionDifferences[] = [];
          for (const partition of eachPartition(partitions)) {
            const { documents, differences } = await task.read(partition);
            built.push(documents);
            found.push(await loadJson(task, differences));
          }
          const extra = await withIndex(type, settings, context, (index) => findExtraIds(task, built, index));
          const { run, processor: own } = task.site;
          const key = await storeComparison(context.store, {
            since: run.startedOverAt?.[own.id] ?? run.startedAt,
            documents: built.reduce((sum, { count }) => sum + count, 0),
            missing: found.flatMap(({ missing }) => missing).sort(),
            extra: extra.sort(),
            differing: found.flatMap(({ differing }) => differing).sort(),
          });
          return [key];
        },
        output: ({ items: [key] }) => key,
      }),
  });
}

/** The source and the index are read at different moments, so under writes some of the differences are not real. */
export function comparisonOf(specs: readonly IndexSpec[]): Pipeline<undefined, ComparisonKeys> {
  const branches = specs.map((spec) =>
    when(
      {
        name: 'is-compared',
        settings: targetSettings,
        test: (_, { compared }) => compared.some(({ type }) => type === spec.index),
      },
      documentsOf(spec, { buildsAll: true }).andThen(compareDocuments(spec.index)).andThen(listDifferences(spec.index)),
    ),
  );
  return parallel(...branches);
}

/** Leaves out the settings that are meant for a release, such as its name. */
export function pickComparisonSettings(given: Settings, compared: readonly ComparedIndex[]): Settings {
  const names = [
    ...Object.keys({ ...readSettings.shape, ...indexSettings().shape }),
    'concurrency',
    'heartbeatSeconds',
  ];
  const picked = Object.entries(given).filter(([name, value]) => names.includes(name) && value !== undefined);
  return { ...Object.fromEntries(picked), maxRejects: MAX_REJECTS, compared };
}

/** Loads the results of a finished pipeline, in the order of the specs that were compared. */
export function loadComparisons(store: Store, keys: ComparisonKeys): Promise<IndexComparison[]> {
  return Promise.all(keys.flatMap((key) => (key ? [loadComparison(store, key)] : [])));
}

/** Runs the pipeline without Temporal, in a store of its own that is removed afterwards. */
export async function compareInProcess(
  specs: readonly IndexSpec[],
  settings: Settings,
  { context: { scratch, log, cores, memory }, signal }: Pick<Sync, 'context' | 'signal'>,
): Promise<IndexComparison[]> {
  const context = createContext({ home: await mkdtemp(join(scratch, 'verify-')), log, cores }, memory);
  try {
    return await loadComparisons(context.store, await comparisonOf(specs)(undefined, context, settings, signal));
  } finally {
    await context.close();
    await rm(context.home, { recursive: true, force: true, maxRetries: 3 });
  }
}
