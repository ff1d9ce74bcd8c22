import type { Task } from '../../core/context';
import { UsageError } from '../../core/errors';
import { eachPartition, type Partition } from '../../core/pipeline/partitions';
import { parts, processor, type Processor } from '../../core/pipeline/processor';
import { inPairs, together } from '../../runtime/in-pairs';
import { loadJson, storeJson, type StoredJson } from '../../runtime/store/stored-json';
import { findChangedIds } from '../incremental/base-lookup';
import { claimTarget } from './claims';
import type { Destination, DocumentDestinationFactory, Loading } from '../destination';
import type { DocumentPartition, Documents, Staged } from '../documents';
import { loadSettingsOf, openAll } from '../factories';
import { writeManifest, type Manifest } from './manifest';
import { abandon, refuseRebuilding } from '../publishing/operations';
import { beginDeferred, defer, noteIfUnchanged, type Deferred } from '../incremental/unchanged';

interface Start {
  readonly loading: Loading;
  /** Set if the run keeps some documents of the base, and so has not built them. */
  readonly keeps?: boolean;
  readonly deferred?: StoredJson<Deferred>;
}

interface PartitionLoad<Built> extends Start {
  readonly partition: Partition<Built>;
}

export type IndexProcessor<Built extends DocumentPartition> = Processor<
  Documents<Built>,
  Staged<Built>,
  PartitionLoad<Built>
>;

/** A run sends one set of changes, which is right only for the one base that it was compared with. */
function refuseSeveralBases(destinations: readonly Destination[]): void {
  const names = destinations.filter(({ stage }) => 'findBase' in stage).map(({ name }) => name);
  if (names.length < 2) return;
  throw new UsageError(
    `${names.join(' and ')} each start from their own last release, and a run can send the changes for only one.`,
    'Load them in separate runs, or send every document with --full.',
  );
}

async function start(destinations: readonly Destination[], documents: Documents, task: Task): Promise<Start> {
  const kept = documents.reuse?.kept;
  let loading: Loading = { type: documents.type, scope: documents.scope };
  const deferred = await defer(destinations, documents, task);
  if (deferred) loading = { ...loading, base: deferred.chosen.base };
  for (const { stage } of deferred ? [] : destinations) {
    const { base } = await stage.begin(documents, task, kept);
    if (base) loading = { ...loading, base };
  }
  // The preflight skips this check under --full, but a third-party destination may start from a base all the same.
  if (loading.base) refuseSeveralBases(destinations);
  return { loading, keeps: kept && true, deferred: deferred && (await storeJson(task, deferred)) };
}

async function write(
  destinations: readonly Destination[],
  load: PartitionLoad<DocumentPartition>,
  task: Task,
): Promise<void> {
  const { loading, keeps, deferred } = load;
  const built = await task.read(load.partition);
  const { documents } = built;
  // A partition that brings its own row digests has built only what changed, so it needs no comparing with the base.
  const isCompared = keeps && 'origins' in built;
  const changed = loading.base && !isCompared ? await findChangedIds(loading.base, documents, task) : undefined;
  if (changed) task.count(`${loading.type} unchanged`, documents.count - changed.size);
  for (const destination of destinations) {
    const hasBase = loading.base !== undefined && 'findBase' in destination.stage;
    if (hasBase && !(changed?.size ?? documents.count)) continue;
    if (deferred) await beginDeferred(destination, await loadJson(task, deferred), task);
    await destination.stage.write(loading, documents, task, hasBase ? changed : undefined);
  }
  task.moved({ written: documents.count });
}

async function finish(
  destinations: readonly Destination[],
  started: Start,
  input: Documents,
  task: Task,
): Promise<Manifest> {
  const writing = writeManifest(task, input);
  const finishing = inPairs(destinations, async (destination) => {
    if (started.deferred) {
      const deferred = await loadJson(task, started.deferred);
      if (await noteIfUnchanged(deferred, writing, task)) return;
      await beginDeferred(destination, deferred, task);
    }
    await destination.stage.finish(started.loading, input, writing, task);
  });
  return (await together([writing, finishing]))[0];
}

/** `index`: stages documents, while they are being built, in each destination whose address is given. */
export function indexProcessor<Built extends DocumentPartition>(
  factories: readonly DocumentDestinationFactory[],
): IndexProcessor<Built> {
  return processor({
    name: 'index',
    settings: loadSettingsOf(factories),
    streams: true,
    inject(_, settings) {
      const destinations = openAll(factories, settings);
      return parts({
        async preflight(context) {
          if (!settings.full) refuseSeveralBases(destinations);
          for (const { stage } of destinations) await stage.preflight?.(context);
        },

        async source(documents: Documents<Built>, task): Promise<PartitionLoad<Built>[]> {
          await refuseRebuilding(destinations, documents, task);
          await claimTarget(documents, task);
          // The partitions' items carry the result of `start`. If there are no partitions, `finish` calls `start`
          // itself.
          if (!documents.partitions.count) return [];
          const started = await start(destinations, documents, task);
          return eachPartition(documents.partitions).map((partition) => ({ ...started, partition }));
        },

        sink: (load, task) => write(destinations, load, task),

        async finish({ input, items: [first] }, task) {
          const manifest = await finish(destinations, first ?? (await start(destinations, input, task)), input, task);
          task.count(input.type, manifest.documents);
          if (!manifest.kept) return;
          task.count(`${input.type} unchanged`, manifest.kept);
          task.count(`${input.type} not rebuilt`, manifest.kept);
        },

        undo: ({ id }, context) => abandon(destinations, id, context),

        output: ({ input: { type, scope, partitions, alongside } }): Staged<Built> => ({
          type,
          scope,
          partitions,
          alongside,
        }),
      });
    },
  });
}
