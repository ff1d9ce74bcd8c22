import { Sql, sql } from '../../../toolkit';
import { pythonId } from '../pgsync/python';
import { COUNT } from '../plan/cells';
import { isList, type Cell, type Hop, type Node } from '../plan/node';
import type { IndexSpec } from '../spec/model';
import type { Column, Engine } from '../tables/table';
import { aliasOf, all, filterTests, joinTest, keyText, reachable, tableOf, TEXT, valueOf } from './conditions';

const LAST_RANK = Sql.raw(String(2n ** 63n - 1n));

/** The key by which a parent's row finds its rows of `first`. */
const parentKey = (first: Hop, parent: Hop, engine: Engine): Sql =>
  keyText(
    parent,
    first.join.map(([column]) => column),
    engine,
  );

/**
 * The key of each row, and the join that it needs. Where equal values may have different texts, such as 1.0 and 1.00
 * or those of citext, PostgreSQL matches the rows itself, and each takes the text of its parent's key.
 */
async function keyed(first: Hop, parent: Hop, engine: Engine): Promise<{ key: Sql; join: Sql }> {
  const inPostgres = [first, parent].every(({ table }) => table.engine === 'postgres');
  if (!inPostgres || first.join.every(([left, right]) => left.family !== undefined && left.family === right.family)) {
    return {
      key: keyText(
        first,
        first.join.map(([, column]) => column),
        engine,
      ),
      join: sql``,
    };
  }
  const key = parentKey(first, parent, engine);
  const columns = Sql.join([...new Set(first.join.map(([column]) => column))].map((column) => valueOf(parent, column)));
  const parents = sql`SELECT DISTINCT ON (${key}) ${columns} FROM ${tableOf(parent)} WHERE ${all(await reachable(parent, engine))}`;
  return { key, join: sql`JOIN (${parents}) AS ${aliasOf(parent)} ON ${joinTest(first, parent, engine)}` };
}

function idOf({ hop, key }: Node, engine: Engine, format: IndexSpec['format']): Sql {
  const parts = key.map((column) => {
    const value = valueOf(hop, column);
    if (column.family !== undefined || column.kind === 'integer') return engine.text(value);
    const python = format === 'pgsync' && hop.table.engine === 'postgres' ? pythonId(value, column) : undefined;
    return sql`(${python ?? engine.unquoted(engine.json(value, column))})`;
  });
  return Sql.join(parts, ` || '|' || `);
}

/** A number that sorts the rows. Rows that share one are later sorted by their text. */
function rankOf(node: Node, isRoot: boolean): Sql {
  const { hop, key, order } = node;
  const by = [...order, ...key.map((column) => ({ column, descending: false }))];
  const [first, second] = by;
  if (!first || !(isRoot || isList(node))) return sql`0::bigint`;
  // The commonest case needs no sort.
  if (!second && !first.descending && first.column.family === 'integer')
    return sql`coalesce(${valueOf(hop, first.column)}::bigint, ${LAST_RANK})`;
  const terms = by.map(
    ({ column, descending }) => sql`${valueOf(hop, column)} ${Sql.raw(descending ? 'DESC' : 'ASC')} NULLS LAST`,
  );
  return sql`rank() OVER (ORDER BY ${Sql.join(terms)})`;
}

function aggregated({ spec, hop }: Node, column: Column): Sql {
  const name = Sql.raw(spec.aggregate?.name.replace('mean', 'avg') ?? '');
  const value = column === COUNT ? sql`*` : valueOf(hop, column);
  // Floating-point sums depend on the order of their terms.
  return column.kind === 'float' ? sql`${name}(${value} ORDER BY ${value})` : sql`${name}(${value})`;
}

async function cellOf(node: Node, { field, column, path = [] }: Cell, engine: Engine): Promise<Sql> {
  let value = node.spec.aggregate ? aggregated(node, column) : valueOf(node.hop, column);
  for (const [operator, key] of path) {
    const type = operator.startsWith('#') ? 'text[]' : /^\d+$/.test(key) ? 'integer' : 'text';
    value = sql`(${value} ${Sql.raw(operator)} ${await engine.value(key, { ...TEXT, name: column.name, type }, field.at)})`;
  }
  return engine.json(value, column);
}

/**
 * A flat query for a node's rows. Its columns are the parent's key (for a root, its id), the rank, the key into each
 * child, and then the values as JSON.
 */
export async function queryOf(node: Node, engine: Engine, format: IndexSpec['format']): Promise<Sql> {
  const { hop, first } = node;
  const parent = first.before;
  const { key, join } = parent ? await keyed(first, parent, engine) : { key: idOf(node, engine, format), join: sql`` };
  const values: Sql[] = [];
  for (const cell of node.cells) values.push(await cellOf(node, cell, engine));
  let rank = rankOf(node, !parent);
  let from = sql`${tableOf(first)} ${join}`;
  if (hop !== first) {
    // For a link that leads nowhere PGSync writes null. Such a row has no rank.
    const outer = format === 'pgsync';
    const on = all([joinTest(hop, first, engine), ...(await filterTests(hop, engine))]);
    from = sql`${from} ${Sql.raw(outer ? 'LEFT JOIN' : 'JOIN')} ${tableOf(hop)} ON ${on}`;
    const found = all(hop.join.map(([, own]) => sql`${valueOf(hop, own)} IS NOT NULL`));
    if (outer) rank = sql`CASE WHEN ${found} THEN ${rank} END`;
  }
  const references = node.children.map((child) => parentKey(child.first, hop, engine));
  const list = [key, sql`(${rank})::text`, ...references, ...values].map(
    (cell, at) => sql`${cell} AS ${Sql.raw(`c${at}`)}`,
  );
  const grouping = Sql.raw(node.spec.aggregate ? 'GROUP BY 1' : '');
  return sql`SELECT ${Sql.join(list)} FROM ${from} WHERE ${all(await reachable(first, engine))} ${grouping}`;
}
