import type { Reader } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import type { DocumentBuilder } from '../../builder/document-builder';
import type { Roots } from '../../builder/roots';
import { filesOf, sourceOf, type SpecSourceSettings } from '../../plan/check';
import type { Node } from '../../plan/node';
import { spool, type Spool } from './spool';

export interface Extracted {
  readonly root: Node;
  readonly spoolOf: (node: Node) => Spool;
}

/** Reads each node of a spec to disk, as a flat table. The nodes of one source all come from one snapshot. */
export async function extract(
  task: Task,
  builder: DocumentBuilder,
  roots: Roots,
  settings: SpecSourceSettings,
): Promise<Extracted> {
  const spools = new Map<Node, Spool>();

  async function read(nodes: readonly Node[], reader: Reader): Promise<void> {
    let arriving: Promise<unknown> = Promise.resolve();
    try {
      for (const { node, query, description } of await builder.queries(roots, reader, nodes)) {
        const collect = await spool(task, node, reader.read(query, description));
        // DuckDB takes in one table's keys while the next table is read.
        await arriving;
        arriving = collect().then((arrived) => spools.set(node, arrived));
        arriving.catch(() => undefined);
      }
    } finally {
      await arriving;
    }
  }

  const [source, files] = [sourceOf(builder.spec, settings), filesOf(settings)];
  for (const each of source.dialect === files.dialect ? [source] : [source, files]) {
    const nodes = builder.nodes.filter(({ hop }) => hop.table.dialect === each.dialect);
    const tables = nodes.flatMap(({ hop, first }) => [hop.table, first.table]);
    await each.snapshot(task, tables, (reader) => read(nodes, reader));
  }
  return { root: builder.root, spoolOf: (node) => spools.get(node) as Spool };
}
