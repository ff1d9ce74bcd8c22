// From a changed row of a stored table to the keys of the table or view that a spec names.
import { Sql, sql } from '../../../dataset/sql';
import type { SubscribedTable, TableUse } from '../../api/change-log';
import { keySql } from './key-sql';
import type { Relation, RelationColumn, Relations } from './relations';
import type { ViewColumnSource, ViewShape } from './view-shape';

/** Columns by which rows of a stored table are looked up. */
export interface Lookup {
  readonly relation: Relation;
  readonly columns: readonly string[];
}

export interface TableRoute extends Pick<SubscribedTable, 'isDirect' | 'rows'> {
  /** The table whose changes it takes. */
  readonly relation: Relation;
  readonly keys: readonly string[];
  /** The columns whose changes matter. Default: all. */
  readonly used?: readonly string[];
  readonly lookups: readonly Lookup[];
}

export const findColumn = ({ columns }: Relation, name: string): RelationColumn =>
  columns.find((column) => column.name === name) as RelationColumn;

export function tableRoute(relation: Relation, { keys, used, lookups }: TableUse): TableRoute {
  return {
    relation,
    keys,
    used,
    lookups: lookups.map((names) => ({ relation, columns: names })),
    isDirect: true,
    rows: (values) => keySql(keys.map((name) => findColumn(relation, name))).rows(values),
  };
}

/** For each entry that has a way to `anchor`, the entries along a shortest one, from itself to the anchor. */
function waysTo(anchor: number, { links }: ViewShape): Map<number, number[]> {
  const ways = new Map([[anchor, [anchor]]]);
  for (const [entry, way] of ways) {
    for (const { from, to } of links)
      if (to.entry === entry && !ways.has(from.entry)) ways.set(from.entry, [from.entry, ...way]);
  }
  return ways;
}

/**
 * The use's keys must show columns of one table, the anchor. A row of another is walked along the view's own joins to
 * the anchor, without its filters, as a spec's rows are walked to their roots. Gives the routes, or why there are none.
 */
export function viewRoutes(
  view: Relation,
  shape: ViewShape,
  relations: Relations,
  use: TableUse,
): TableRoute[] | string {
  const relationAt = (entry: number): Relation => relations.get(shape.tables.get(entry) ?? '') as Relation;
  const columnAt = ({ entry, column }: ViewColumnSource): RelationColumn =>
    relationAt(entry).columns.find(({ number }) => number === column) as RelationColumn;
  const valueAt = (origin: ViewColumnSource): Sql =>
    sql`${Sql.raw(`v${origin.entry}`)}.${Sql.identifier(columnAt(origin).name)}`;
  const lookupOf = (origins: readonly ViewColumnSource[]): Lookup[] =>
    origins
      .slice(0, 1)
      .map(({ entry }) => ({ relation: relationAt(entry), columns: origins.map((each) => columnAt(each).name) }));
  const originsOf = (names: readonly string[]): ViewColumnSource[] =>
    names.flatMap((name) => shape.origins[findColumn(view, name).number - 1] ?? []);

  const keys = originsOf(use.keys);
  const anchor = keys[0]?.entry ?? 0;
  if (keys.filter(({ entry }) => entry === anchor).length < use.keys.length)
    return `${use.keys.join(' and ')} must come straight from one of its tables`;
  const ways = waysTo(anchor, shape);
  const lost = [...shape.tables.keys()].find((entry) => !ways.has(entry));
  if (lost !== undefined)
    return `no join on equal columns leads from ${relationAt(lost).name} to ${relationAt(anchor).name}`;

  return [...ways].map(([entry, way]): TableRoute => {
    const steps = way
      .slice(1)
      .map((next, at) => shape.links.filter(({ from, to }) => from.entry === way[at] && to.entry === next));
    const columns = [...new Set((steps[0]?.map(({ from }) => from) ?? keys).map(columnAt))];
    const names = columns.map(({ name }) => name);
    const tables = way.slice(1).map((next) => Sql.raw(`${relationAt(next).name} AS v${next}`));
    const tests = [sql`true`, ...steps.flat().map(({ from, to }) => sql`${valueAt(from)} = ${valueAt(to)}`)];
    const list = keys.map((origin, at) => sql`${valueAt(origin)} AS ${Sql.identifier(use.keys[at] ?? '')}`);
    return {
      relation: relationAt(entry),
      keys: names,
      lookups: (steps[0] ? [steps[0].map(({ from }) => from), steps[0].map(({ to }) => to)] : [keys]).flatMap(lookupOf),
      isDirect: entry === anchor && names.length === keys.length,
      rows(values) {
        const changed = sql`(${keySql(columns).rows(values)}) AS ${Sql.raw(`v${entry}`)}`;
        return sql`SELECT ${Sql.join(list)} FROM ${Sql.join([changed, ...tables])} WHERE ${Sql.join(tests, ' AND ')}`;
      },
    };
  });
}
