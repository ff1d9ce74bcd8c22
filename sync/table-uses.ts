// Turns the dependencies of a spec into what a change log is asked to report.
import type { TableUse } from '../connectors/api/change-log';
import type { Column } from '../core/column';
import type { Dependency } from '../specs/builder/dependencies';
import type { Hop, Node } from '../specs/plan/node';

/** One table at one place in a spec, as a sync follows it. */
export interface FollowedTable {
  readonly hop: Hop;
  readonly use: TableUse;
  /** The values of `use.keys` are a root's key, so no query has to find the root. */
  readonly namesRoot: boolean;
}

/** `count(*)` has a column without a name. */
const namesOf = (columns: readonly Column[]): string[] => [...new Set(columns.map(({ name }) => name).filter(Boolean))];

/** If a table meets the root on just the root's key, gives its own columns in the order of that key. */
function findRootKey(hop: Hop, root: Node): Column[] | undefined {
  if (hop === root.hop) return [...root.key];
  if (hop.before !== root.hop || hop.when.length || hop.join.length !== root.key.length) return undefined;
  const own = root.key.flatMap((column) => {
    const pair = hop.join.find(({ before }) => before.name === column.name);
    if (!pair || pair.list || column.family === undefined) return [];
    return pair.own.type === column.type && pair.own.family === column.family ? pair.own : [];
  });
  return namesOf(own).length === root.key.length ? own : undefined;
}

export function followedTableOf({ hop, below, columns }: Dependency, root: Node): FollowedTable {
  const rootKey = findRootKey(hop, root);
  const keys = namesOf(rootKey ?? hop.join.map(({ own }) => own));
  const links = below.map(({ join }) => namesOf(join.map(({ before }) => before)));
  const used = namesOf(columns.map(({ column }) => column));
  return { hop, use: { table: hop.table.id, keys, used, lookups: [keys, ...links] }, namesRoot: rootKey !== undefined };
}
