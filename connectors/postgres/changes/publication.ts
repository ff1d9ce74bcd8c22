// Which tables the log can carry, without making any of the application's writes fail.
import { indexIdentityFor, logsOldValues, obstacleToFull, publishesGenerated } from './identity';
import { familyOf, type Relation, type Relations } from './relations';
import type { TableRoute } from './routes';

const KINDS: Readonly<Partial<Record<string, string>>> = {
  v: 'a view',
  m: 'a materialized view',
  f: 'a foreign table',
};

/** The table, or those of its partitions and children, that have rows of their own. */
export const storedIn = (relations: Relations, relation: Relation): Relation[] =>
  familyOf(relations, relation).filter(({ kind }) => kind !== 'p');

function obstacleIn(
  table: Relation,
  keys: readonly string[],
  allKeys: readonly string[],
  version: number,
): string | undefined {
  const { name, kind, columns } = table;
  if (KINDS[kind]) return `${name} is ${KINDS[kind]}`;
  if (!table.isLogged) return `${name} is unlogged`;
  const unsent = columns.filter(({ generated }) => generated === 'v' || (generated && !publishesGenerated(version)));
  const key = unsent.find((column) => keys.includes(column.name));
  if (key) return `the log does not carry ${key.name}, a generated column of ${name}`;
  if (logsOldValues(table, keys) || indexIdentityFor(table, allKeys)) return undefined;
  const obstacle = obstacleToFull(table);
  const way = `give it a unique index that has ${allKeys.join(' and ')}, as its replica identity`;
  return obstacle && `with ${obstacle}, REPLICA IDENTITY FULL would make updates of ${name} fail (${way})`;
}

/** For each stored table, the columns whose old values the routes need. */
export function keysByTable(routes: readonly TableRoute[], relations: Relations): Map<Relation, string[]> {
  const needed = new Map<Relation, string[]>();
  for (const { relation, keys } of routes) {
    for (const table of storedIn(relations, relation))
      needed.set(table, [...new Set([...(needed.get(table) ?? []), ...keys])]);
  }
  return needed;
}

/** Why the log cannot give what a route needs, if it cannot. `needed` has the keys of all routes, as a table has one identity. */
export function obstacleTo(
  { relation, keys }: TableRoute,
  needed: ReadonlyMap<Relation, readonly string[]>,
  relations: Relations,
  version: number,
): string | undefined {
  return storedIn(relations, relation)
    .map((table) => obstacleIn(table, keys, needed.get(table) ?? keys, version))
    .find(Boolean);
}
