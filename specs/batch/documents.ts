import { existsSync } from 'node:fs';
import { z } from 'zod';
import type { Ranges } from '../../connectors/api/source';
import { documentDestinations, loadSettings } from '../../connectors/registry/destinations';
import type { Task } from '../../core/context';
import type { Pipeline } from '../../core/pipeline/pipeline';
import { siteFolder } from '../../core/pipeline/plan';
import { parts, processor } from '../../core/pipeline/processor';
import { MIB } from '../../core/settings/memory';
import { writeRecords } from '../../records/record-writer';
import type { DocumentPartition, Documents } from '../../releases/documents';
import { withTask } from '../../runtime/attempt';
import { loadJson, storeJson, type StoredJson } from '../../runtime/store/stored-json';
import { assemble } from '../build/assemble';
import type { NodeLayout } from '../build/layout';
import { DocumentBuilder } from '../builder/document-builder';
import { allRoots, rootWithId, type Roots } from '../builder/roots';
import { sourceOf, sourceSettings } from '../plan/check';
import type { JsonTypesOf } from '../plan/node';
import { warningsOf } from '../plan/warnings';
import type { IndexSpec, NodeSpec } from '../read/model';
import { buildRange } from './ranges/build';
import { planRanges, type RangeItem } from './ranges/plan';
import { holdSnapshot } from './ranges/snapshot';
import { extract } from './whole/extract';
import { partition } from './whole/partition';
import { loadLines, type PartitionRows } from './whole/partition-files';

/** One partition of a source that was read whole. */
interface StoredItem {
  readonly rows: PartitionRows;
  readonly layouts: StoredJson<readonly NodeLayout[]>;
}

/** Only the first item has `index` and `reuse`. */
type Item = (StoredItem | RangeItem) & Pick<Documents, 'index' | 'reuse'>;

interface PlannedItems extends Pick<Documents, 'index' | 'reuse'> {
  readonly items: readonly (StoredItem | RangeItem)[];
  readonly jsonTypesOf: JsonTypesOf;
}

const rangeSettings = z.object({
  partitionMegabytes: z.number().positive().default(16).describe('size of the documents of one partition'),
  sourceConnections: z
    .int()
    .min(1)
    .default(8)
    .describe('to the database, over all workers; with 1, one task reads it all'),
});

/** These settings say where the source is and how it is read. They name no destination. */
export const readSettings = sourceSettings.extend(rangeSettings.shape);

// The destination's settings are needed too, since it may hold documents that need not be built.
const settings = sourceSettings.extend({ ...loadSettings.shape, ...rangeSettings.shape });

type DocumentSettings = z.output<typeof settings>;

function requireOntologies({ ancestors = [], relations }: NodeSpec): void {
  for (const { name, at } of ancestors.map(({ ontology }) => ontology)) {
    if (!existsSync(name)) throw at.error(`there is no file ${name}.`, 'Give a path that is relative to the spec.');
  }
  relations.forEach(requireOntologies);
}

interface DocumentsOptions {
  /** All the indices of the spec's file, so that one error lists the faults of all. */
  readonly file?: readonly IndexSpec[];
  /** For a preview, the id of the one document to build. */
  readonly id?: readonly string[];
  /** Builds every document, also those that a destination already holds. A stage that reads or alters them needs this. */
  readonly buildsAll?: boolean;
  /** Hears of each warning about the spec, as the run's report does. */
  readonly onWarning?: (warning: string) => void;
}

async function readWhole(
  task: Task,
  builder: DocumentBuilder,
  roots: Roots,
  options: DocumentSettings,
): Promise<PlannedItems> {
  const extracted = await extract(task, builder, roots, options);
  const jsonTypesOf: JsonTypesOf = (node, cell) => extracted.spoolOf(node).jsonTypes.of(cell);
  const layouts = await storeJson(task, builder.layouts);
  const index = builder.indexDefinition(jsonTypesOf);
  const partitions = await partition(task, extracted, options.partitionMegabytes * MIB);
  return { items: partitions.map((rows) => ({ rows, layouts })), index, jsonTypesOf };
}

/** Builds the documents of a spec: a range of roots at a time where the source allows it, and else from one read of all. */
export function documentsOf(
  spec: IndexSpec,
  { file, id, buildsAll, onWarning }: DocumentsOptions = {},
): Pipeline<undefined, Documents> {
  requireOntologies(spec.root);
  const isPreview = id !== undefined;
  const roots = id ? rootWithId(id) : allRoots;
  let compiled: { readonly folder: string; readonly builder: DocumentBuilder } | undefined;

  return processor({
    name: 'documents',
    settings,
    inject(context, options) {
      const partitionBytes = options.partitionMegabytes * MIB;
      const rangesOf = (): Ranges => sourceOf(spec, options).ranges as Ranges;

      /** A large catalogue takes longer to read than a range, so each thread reads it once a run. */
      async function compile(task: Task): Promise<DocumentBuilder> {
        const folder = siteFolder(task.site);
        if (compiled?.folder === folder) return compiled.builder;
        const builder = await DocumentBuilder.compile(task, spec, options, file);
        compiled = { folder, builder };
        return builder;
      }

      return parts({
        async source(_input: undefined, task): Promise<Item[]> {
          // Tables are locked before a snapshot is taken, so their names are settled in a transaction of their own.
          const builder = await DocumentBuilder.compile(task, spec, options, file);
          const { ranges, dialect } = sourceOf(spec, options);
          const hasFiles = builder.tables.some((table) => table.dialect !== dialect);
          const destinations = buildsAll ? [] : documentDestinations(task, options);
          const planned =
            ranges && !hasFiles && !isPreview && options.sourceConnections > 1
              ? await planRanges(task, { builder, ranges, destinations, partitionBytes })
              : undefined;
          const { items, jsonTypesOf, index, reuse } = planned ?? (await readWhole(task, builder, roots, options));
          for (const warning of warningsOf(spec, builder.root, jsonTypesOf)) {
            task.warn(warning, spec.index);
            onWarning?.(warning);
          }
          return items.map((item, position) => (position ? item : { ...item, index, reuse }));
        },

        hold: (items) =>
          items[1] && 'range' in items[1]
            ? {
                transformsAtOnce: Math.max(1, options.sourceConnections - 1),
                async keep(task) {
                  const builder = await withTask(context, task.site, task.signal, compile);
                  await holdSnapshot(task, rangesOf(), builder.tables, items.length);
                },
              }
            : undefined,

        async transform(item, task): Promise<DocumentPartition> {
          if ('range' in item) return buildRange(task, item, { ranges: rangesOf(), compile, partitionBytes });
          // The rows are in the store, and so are the builder's layouts, so this task need not open the source.
          const [layouts, lines] = [await loadJson(task, item.layouts), await loadLines(task, item.rows)];
          const built = await assemble(task, layouts, lines, { finish: spec.finish, isPreview });
          return { documents: await writeRecords(task, built) };
        },

        output({ items: [first], partitions }): Documents {
          return { type: spec.index, index: first?.index, reuse: first?.reuse, partitions };
        },
      });
    },
  });
}
