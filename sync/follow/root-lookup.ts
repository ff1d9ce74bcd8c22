// Every use that a spec makes of a table, and the way from one of its rows up to the roots that hold it.
import type { WatchedTable } from '../../connectors/api/change-log';
import type { Reader } from '../../connectors/api/source';
import type { Column } from '../../core/column';
import { Sql, sql } from '../../dataset/sql';
import { aliasOf, all, tableOf, valueOf } from '../../specs/sql/conditions';
import { joinSql } from '../../specs/sql/join-sql';
import { bottomUp, type Hop, type Node } from '../../specs/plan/node';

/** One table at one place in a spec. */
export interface Role {
  readonly hop: Hop;
  readonly watch: WatchedTable;
  /** The values of `watch.keys` are a root's key, so that no query has to find the root. */
  readonly namesRoot: boolean;
}

const namesOf = (columns: readonly Column[]): string[] => [...new Set(columns.map(({ name }) => name).filter(Boolean))];

/** Where a hop meets the root on just the root's key: its own columns, in the order of that key. */
function rootKeyIn(hop: Hop, root: Node): Column[] | undefined {
  if (hop === root.hop) return [...root.key];
  if (hop.before !== root.hop || hop.when.length || hop.join.length !== root.key.length) return undefined;
  const own = root.key.flatMap((column) => {
    const pair = hop.join.find(({ before }) => before.name === column.name);
    return pair &&
      !pair.list &&
      column.family !== undefined &&
      pair.own.type === column.type &&
      pair.own.family === column.family
      ? pair.own
      : [];
  });
  return namesOf(own).length === root.key.length ? own : undefined;
}

/** The root's is first. */
export function rolesOf(root: Node): Role[] {
  const nodes = bottomUp(root).reverse();
  const hops = [...new Set(nodes.flatMap(({ first, hop }) => [first, hop]))];
  return hops.map((hop) => {
    const node = nodes.find((candidate) => candidate.hop === hop);
    const below = hops.filter(({ before }) => before === hop);
    const rootKey = rootKeyIn(hop, root);
    const keys = namesOf(rootKey ?? hop.join.map(({ own }) => own));
    const joined = below.map(({ join }) => namesOf(join.map(({ before }) => before)));
    const read = [...(node?.cells ?? []), ...(node?.order ?? []), ...hop.where, ...below.flatMap(({ when }) => when)];
    const used = [...keys, ...joined.flat(), ...namesOf([...read.map(({ column }) => column), ...(node?.key ?? [])])];
    const watch = { table: hop.table.id, keys, used: [...new Set(used)], lookups: [keys, ...joined] };
    return { hop, watch, namesRoot: rootKey !== undefined };
  });
}

/**
 * Gives a function from some rows of a hop, with just their join columns, to a query for the keys of their roots. It
 * ignores `where`, since a row that has just left a filter must still find the root that held it.
 */
export async function walkOf(start: Hop, root: Node, reader: Reader): Promise<(rows: Sql) => Sql> {
  const [from, tests]: [Sql[], Sql[]] = [[], []];
  for (let hop = start; hop.before; hop = hop.before) {
    const { ownElements, beforeElements, test } = await joinSql(hop, hop.before, reader, 'before');
    from.push(sql`${ownElements}, ${tableOf(hop.before)} ${beforeElements}`);
    tests.push(test);
  }
  const keys = root.key.map((column) => valueOf(root.hop, column));
  const hasKey = keys.map((key) => sql`${key} IS NOT NULL`);
  return (rows) =>
    sql`SELECT ${Sql.join(keys)} FROM (${rows}) AS ${aliasOf(start)} ${Sql.join(from, ' ')} WHERE ${all([...tests, ...hasKey])}`;
}
