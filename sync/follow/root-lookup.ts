// A change names a row of some table. To know which documents are stale, that row is joined up to its roots.
import type { SubscribedTable } from '../../connectors/api/change-log';
import type { Key } from '../../connectors/api/row-reader';
import type { Reader } from '../../connectors/api/source';
import { Sql, sql } from '../../dataset/sql';
import type { Hop, Node } from '../../specs/plan/node';
import { aliasOf, all, tableOf, valueOf } from '../../specs/sql/conditions';
import { joinSql } from '../../specs/sql/join-sql';
import type { FollowedIndex } from '../documents/followed-index';
import type { PlannedIndex, SyncPlan } from '../plan';

/** Says which documents the changes of one subscribed table make stale. */
export interface RootLookup {
  readonly index: FollowedIndex;
  /** A query for the keys of the roots. There is none if the changed keys are those of the roots themselves. */
  readonly rootsOf?: (keys: readonly Key[]) => Sql;
}

/**
 * Gives a function from some rows of a table, with just their join columns, to a query for the keys of their roots. It
 * ignores `where`, since a row that has just left a filter must still find the root that held it.
 */
async function joinToRoot(start: Hop, root: Node, reader: Reader): Promise<(rows: Sql) => Sql> {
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

/** The lookup for each subscribed table of one index. */
export async function planRootLookups(
  plan: SyncPlan,
  { builder, tables }: PlannedIndex,
  index: FollowedIndex,
  reader: Reader,
): Promise<[SubscribedTable, RootLookup][]> {
  const lookups: [SubscribedTable, RootLookup][] = [];
  for (const table of tables) {
    const joinRows = await joinToRoot(table.hop, builder.root, reader);
    for (const subscribed of plan.subscription.tables.filter(({ use }) => plan.tables[use] === table)) {
      const namesRoot = table.namesRoot && subscribed.isDirect;
      lookups.push([subscribed, { index, rootsOf: namesRoot ? undefined : (keys) => joinRows(subscribed.rows(keys)) }]);
    }
  }
  return lookups;
}
