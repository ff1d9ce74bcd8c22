import { fileSource } from '../../../connectors/files/source';
import type { Reader } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import { sourceOf, type SpecSourceSettings } from '../../plan/check';
import { bottomUp, type Node } from '../../plan/node';
import type { IndexSpec } from '../../read/model';
import { queryOf, readingOf } from '../../sql/query';
import { spool, type Spool } from './spool';

export interface Extracted {
  readonly root: Node;
  readonly spoolOf: (node: Node) => Spool;
}

/** Reads each node of a spec as a flat table: all of the source's from one snapshot. */
export async function extract(
  task: Task,
  spec: IndexSpec,
  root: Node,
  settings: SpecSourceSettings,
): Promise<Extracted> {
  const spools = new Map<Node, Spool>();

  async function read(nodes: readonly Node[], reader: Reader): Promise<void> {
    let arriving: Promise<unknown> = Promise.resolve();
    try {
      for (const node of nodes) {
        const collect = await spool(task, node, reader.read(await queryOf(node, reader, spec.format), readingOf(node)));
        // DuckDB takes in one table's keys while the next table is read.
        await arriving;
        arriving = collect().then((arrived) => spools.set(node, arrived));
        arriving.catch(() => undefined);
      }
    } finally {
      await arriving;
    }
  }

  const [source, files] = [sourceOf(spec, settings), fileSource(undefined, settings)];
  for (const each of source.dialect === files.dialect ? [source] : [source, files]) {
    const nodes = bottomUp(root).filter(({ hop }) => hop.table.dialect === each.dialect);
    const tables = nodes.flatMap(({ hop, first }) => [hop.table, first.table]);
    await each.snapshot(task, tables, (reader) => read(nodes, reader));
  }
  return { root, spoolOf: (node) => spools.get(node) as Spool };
}
