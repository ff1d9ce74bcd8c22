import { existsSync } from 'node:fs';
import { z } from 'zod';
import { documentDestinations, loadSettings } from '../../connectors/registry/destinations';
import type { Ranges } from '../../connectors/api/source';
import type { Task } from '../../core/context';
import { MIB } from '../../core/settings/memory';
import type { Pipeline } from '../../core/pipeline/pipeline';
import { siteFolder } from '../../core/pipeline/plan';
import { parts, processor } from '../../core/pipeline/processor';
import { writeRecords } from '../../records/record-writer';
import type { DocumentPartition, Documents } from '../../releases/documents';
import { withTask } from '../../runtime/attempt';
import { loadJson, storeJson, type StoredJson } from '../../runtime/store/stored-json';
import { assemble } from '../build/assemble';
import { layoutsOf, type NodeLayout } from '../build/layout';
import { extract } from './whole/extract';
import { partition } from './whole/partition';
import { loadLines, type PartitionRows } from './whole/partition-files';
import { checkSpec, sourceOf, sourceSettings, type Scope } from '../plan/check';
import { indexDefinition } from '../plan/mappings';
import { tablesOf, type JsonTypesOf, type Node } from '../plan/node';
import { warningsOf } from '../plan/warnings';
import { buildRange } from './ranges/build';
import { planRanges, type RangeItem } from './ranges/plan';
import { holdSnapshot } from './ranges/snapshot';
import type { IndexSpec, NodeSpec } from '../read/model';

/** A partition of a source that was read whole. */
interface StoredItem {
  readonly rows: PartitionRows;
  readonly layouts: StoredJson<NodeLayout[]>;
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

/** Where the source is and how it is read, without any destination. */
export const readSettings = sourceSettings.extend(rangeSettings.shape);

// The destination may hold documents that need not be built.
const settings = sourceSettings.extend({ ...loadSettings.shape, ...rangeSettings.shape });

type DocumentSettings = z.output<typeof settings>;

function requireOntologies({ ancestors = [], relations }: NodeSpec): void {
  for (const { name, at } of ancestors.map(({ ontology }) => ontology)) {
    if (!existsSync(name)) throw at.error(`there is no file ${name}.`, 'Give a path that is relative to the spec.');
  }
  relations.forEach(requireOntologies);
}

interface Options extends Scope {
  /** Hears of each warning about the spec, as the run's report does. */
  readonly onWarning?: (warning: string) => void;
}

async function readWhole(task: Task, spec: IndexSpec, root: Node, options: DocumentSettings): Promise<PlannedItems> {
  const extracted = await extract(task, spec, root, options);
  const jsonTypesOf: JsonTypesOf = (node, cell) => extracted.spoolOf(node).jsonTypes.of(cell);
  const layouts = await storeJson(task, layoutsOf(root, spec.format));
  const index = indexDefinition(spec, root, jsonTypesOf);
  const partitions = await partition(task, extracted, options.partitionMegabytes * MIB);
  return { items: partitions.map((rows) => ({ rows, layouts })), index, jsonTypesOf };
}

/** Builds the documents of a spec: a range of roots at a time where the source allows it, and else from one read of all. */
export function documentsOf(spec: IndexSpec, { onWarning, ...scope }: Options = {}): Pipeline<undefined, Documents> {
  requireOntologies(spec.root);
  const isPreview = scope.id !== undefined;
  let lastBound: { readonly folder: string; readonly root: Node } | undefined;

  return processor({
    name: 'documents',
    settings,
    inject(context, options) {
      const partitionBytes = options.partitionMegabytes * MIB;
      const rangesOf = (): Ranges => sourceOf(spec, options).ranges as Ranges;

      /** A large catalogue takes longer to read than a range, so each thread reads it once a run. */
      async function bound(task: Task): Promise<Node> {
        const folder = siteFolder(task.site);
        const root = lastBound?.folder === folder ? lastBound.root : await checkSpec(task, spec, options, scope);
        lastBound = { folder, root };
        return root;
      }

      return parts({
        async source(_input: undefined, task): Promise<Item[]> {
          // Tables are locked before a snapshot is taken, so their names are settled in a transaction of their own.
          const root = await checkSpec(task, spec, options, scope);
          const { ranges, dialect } = sourceOf(spec, options);
          const hasFiles = tablesOf(root).some((table) => table.dialect !== dialect);
          const destinations = documentDestinations(task, options);
          const planned =
            ranges && !hasFiles && !isPreview && options.sourceConnections > 1
              ? await planRanges(task, { spec, root, ranges, destinations, partitionBytes })
              : undefined;
          const { items, jsonTypesOf, index, reuse } = planned ?? (await readWhole(task, spec, root, options));
          for (const warning of warningsOf(spec, root, jsonTypesOf)) {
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
                  const root = await withTask(context, task.site, task.signal, bound);
                  await holdSnapshot(task, rangesOf(), tablesOf(root), items.length);
                },
              }
            : undefined,

        async transform(item, task): Promise<DocumentPartition> {
          if ('range' in item) return buildRange(task, item, { spec, ranges: rangesOf(), bound, partitionBytes });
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
