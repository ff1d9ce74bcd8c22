import { z } from 'zod';
import { fileSettings } from '../../connectors/files/settings';
import { fileSource } from '../../connectors/files/source';
import { sourceAt, sourceConnectorOf, sourceForms } from '../../connectors/registry/list';
import type { Source, SourceCatalog, Table } from '../../connectors/api/source';
import type { Task } from '../../core/context';
import { Faults } from '../read/faults';
import type { IndexSpec } from '../read/model';
import { bind } from './bind';
import type { Node } from './node';

export const sourceSettings = z.object({
  source: z
    .string()
    .refine(sourceConnectorOf, { error: () => `expected ${sourceForms()}` })
    .optional()
    .meta({
      description: "where the spec's tables are: a database, or a folder",
      placeholder: 'URL|FOLDER',
      path: true,
    }),
  ...fileSettings,
});

export type SpecSourceSettings = z.output<typeof sourceSettings>;

/** The files that a spec names by their paths. */
export const filesOf = (settings: SpecSourceSettings): Source => fileSource(undefined, settings);

/** Where a spec's tables are, apart from the files that it names by their paths. */
export function sourceOf({ database }: IndexSpec, settings: SpecSourceSettings): Source {
  const source = settings.source === undefined ? filesOf(settings) : sourceAt(settings.source, settings);
  return (database && source.withDatabase?.(database)) ?? source;
}

/** A source's tables and the files beside them. Each is opened once, however many roles it has. */
function withFiles(catalog: SourceCatalog, files: SourceCatalog): SourceCatalog {
  const opened = new Map<string, Promise<Table>>();
  return {
    hasEquality: catalog.hasEquality?.bind(catalog),
    matchKeys: catalog.matchKeys?.bind(catalog),
    open(name) {
      const key = JSON.stringify([name.schema, name.name, name.types?.map(([column, type]) => [column.name, type])]);
      const table = opened.get(key) ?? (name.path === undefined ? catalog : files).open(name);
      opened.set(key, table);
      return table;
    },
  };
}

/** Checks a spec against its tables. If it has a fault, the error also lists those of the other indices in its `file`. */
export async function checkSpec(
  task: Task,
  spec: IndexSpec,
  settings: SpecSourceSettings,
  file: readonly IndexSpec[] = [],
): Promise<Node> {
  const faults = new Faults();
  const check = (index: IndexSpec): Promise<Node | undefined> =>
    sourceOf(index, settings).catalog(task, (catalog) =>
      filesOf(settings).catalog(task, (files) => bind(index, withFiles(catalog, files), faults)),
    );
  const root = await check(spec);
  if (root && faults.isEmpty) return root;
  for (const other of file) if (other !== spec) await check(other);
  throw faults.error();
}
