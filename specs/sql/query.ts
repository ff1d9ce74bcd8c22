import { Sql, sql } from '../../dataset/sql';
import { COUNT } from '../plan/cells';
import { isList, type Cell, type Node } from '../plan/node';
import type { IndexSpec } from '../read/model';
import type { QueryDescription } from '../../connectors/api/row-reader';
import type { Reader } from '../../connectors/api/source';
import { BIGINT, type Column } from '../../core/column';
import { all, filterTests, tableOf, valueOf } from './conditions';
import { joinSql, keyedRows, parentKey, positionOf, reachabilityTests } from './join-sql';

const LAST_RANK = Sql.raw(String(2n ** 63n - 1n));

export function idOf({ hop, key }: Node, dialect: Reader, format: IndexSpec['format']): Sql {
  const parts = key.map((column) => {
    const value = valueOf(hop, column);
    if (column.family !== undefined || column.kind === 'integer') return dialect.text(value, column);
    return sql`(${dialect.id(value, column, format === 'pgsync' ? 'python' : 'json')})`;
  });
  return Sql.join(parts, ` || '|' || `);
}

/** SQL for the number by which rows are sorted. Rows with the same rank are later sorted by their text. */
function rankOf(node: Node, isRoot: boolean, dialect: Reader): Sql {
  const { hop, key, order, spec } = node;
  const positions = [...new Set([node.first, hop])].flatMap((each) => positionOf(each) ?? []);
  const [first, second] = [...order, ...key.map((column) => ({ column, descending: false }))];
  if (!(first ?? positions.length) || !(isRoot || isList(node) || spec.limit)) return sql`0`;
  // In the commonest case, one ascending integer column, the value itself is the rank and no sort is needed.
  if (!second && !positions.length && first?.column.family === 'integer' && !first.descending)
    return sql`coalesce(${dialect.bigint(valueOf(hop, first.column), first.column)}, ${LAST_RANK})`;
  const term = (column: Column, descending = false): Sql => dialect.sortKey(valueOf(hop, column), column, descending);
  const terms = [
    ...order.map(({ column, descending }) => term(column, descending)),
    ...positions,
    ...key.map((column) => term(column)),
  ];
  return sql`rank() OVER (ORDER BY ${Sql.join(terms)})`;
}

async function cellOf(node: Node, { field, column, path, searchType }: Cell, dialect: Reader): Promise<Sql> {
  let value = column === COUNT ? sql`*` : valueOf(node.hop, column);
  if (searchType && searchType === column.searchType) value = dialect.searchValue?.(value, column) ?? value;
  if (node.spec.aggregate) value = dialect.aggregate(node.spec.aggregate.name.replace('mean', 'avg'), value, column);
  if (path) value = await dialect.path(value, path, column, field.at);
  return dialect.json(value, column);
}

/**
 * A flat query for a node's rows. Its columns are the parent's key (for a root, its id), the rank, the key into each
 * child, and then the values as JSON.
 */
export async function queryOf(node: Node, dialect: Reader, format: IndexSpec['format']): Promise<Sql> {
  const { hop, first } = node;
  const parent = first.before;
  const rows = parent
    ? await keyedRows(first, parent, dialect)
    : { key: idOf(node, dialect, format), from: tableOf(first), tests: await reachabilityTests(first, dialect) };
  const values: Sql[] = [];
  for (const cell of node.cells) values.push(await cellOf(node, cell, dialect));
  let rank = rankOf(node, !parent, dialect);
  let from = rows.from;
  if (hop !== first) {
    // PGSync writes null for a link that leads to no row, so such a link is kept, with a null rank.
    const outer = format === 'pgsync';
    const { beforeElements, ownElements, test } = await joinSql(hop, first, dialect);
    const on = all([test, ...(await filterTests(hop, dialect))]);
    from = sql`${from} ${beforeElements} ${Sql.raw(outer ? 'LEFT JOIN' : 'JOIN')} ${tableOf(hop)} ${ownElements} ON ${on}`;
    const found = all(hop.join.map(({ own }) => sql`${valueOf(hop, own)} IS NOT NULL`));
    if (outer) rank = sql`CASE WHEN ${found} THEN ${rank} END`;
  }
  const references: Sql[] = [];
  for (const child of node.children) references.push(await parentKey(child.first, hop, dialect));
  const list = [rows.key, dialect.text(sql`(${rank})`, BIGINT), ...references, ...values].map(
    (cell, at) => sql`${cell} AS ${Sql.raw(`c${at}`)}`,
  );
  const grouping = Sql.raw(node.spec.aggregate ? 'GROUP BY 1' : '');
  return sql`SELECT ${Sql.join(list)} FROM ${from} WHERE ${all(rows.tests)} ${grouping}`;
}

/** What `Reader.read` needs to know of a node's query. */
export const readingOf = ({ spec, cells }: Node): QueryDescription => ({
  ...spec.table,
  values: cells.map(({ column }) => column),
});
