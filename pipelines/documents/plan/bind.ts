import type { Filter, HopSpec, IndexSpec, NodeSpec, TableName } from '../spec/model';
import { columnOf, type Column, type Table } from '../tables/table';
import { cellsOf } from './cells';
import { joinOf, type Wanted } from './joins';
import type { Hop, Node } from './node';

export type OpenTable = (name: TableName) => Promise<Table>;

function keyOf(table: Table, spec: NodeSpec, format: IndexSpec['format']): Column[] {
  // PGSync sorts the columns of a primary key, and reads `primary_key` only where there is none.
  const primary = format === 'pgsync' ? table.primaryKey.toSorted() : table.primaryKey;
  const given = format === 'pgsync' && primary.length ? undefined : spec.key;
  return (given ?? primary.map((name) => ({ name, at: spec.table.at }))).map((name) => columnOf(table, name));
}

/** The filters that leave the one root with this id. Its parts come apart, or joined by `|`. */
function filtersFor(id: readonly string[], key: readonly Column[], { table: { at } }: NodeSpec): Filter<Column>[] {
  const parts = id.length === 1 && key.length > 1 ? id.flatMap((whole) => whole.split('|')) : id;
  if (parts.length !== key.length) {
    const names = key.map(({ name }) => name).join('|');
    throw at.error(`an id here is ${names}.`, 'Give --id in that form, or once for each of these columns.');
  }
  return key.map((column, position) => ({ column, operator: 'in', values: [parts[position] ?? null], at }));
}

/** Checks a spec against its tables. With `id`, the result describes that one document. */
export function bind({ root, format }: IndexSpec, open: OpenTable, id?: readonly string[]): Promise<Node> {
  async function hopOf(spec: HopSpec, before: Hop | undefined, wanted: Omit<Wanted, 'format'>): Promise<Hop> {
    const table = await open(spec.table);
    return {
      table,
      before,
      depth: before ? before.depth + 1 : 0,
      join: before ? joinOf(spec, before.table, table, { ...wanted, format }) : [],
      where: (spec.where ?? []).map((filter) => ({ ...filter, column: columnOf(table, filter.column) })),
    };
  }

  async function nodeOf(spec: NodeSpec, parent?: Hop): Promise<Node> {
    const link = spec.through && (await hopOf(spec.through, parent, { many: true, isLink: true }));
    const used = link?.join.map(([, own]) => own.name);
    let hop = await hopOf(spec, link ?? parent, { many: !link && spec.many === true, used });
    const { table } = hop;
    if (link && link.table.engine !== table.engine) {
      throw spec.table.at.error('one of this table and its link table is a file.', 'Nest two relations instead.');
    }
    const key = keyOf(table, spec, format);
    if (!parent && !key.length) {
      const setting = format === 'pgsync' ? 'primary_key' : 'key';
      throw spec.table.at.error(`${table.name} has no primary key.`, `List the columns of its ids under "${setting}".`);
    }
    if (!parent && id) hop = { ...hop, where: [...hop.where, ...filtersFor(id, key, spec)] };
    const cells = cellsOf(table, spec, format === 'pgsync');
    const order = (spec.order ?? []).map(({ column, descending }) => ({ column: columnOf(table, column), descending }));
    const children: Node[] = [];
    for (const relation of spec.relations) children.push(await nodeOf(relation, hop));
    return { spec, hop, first: link ?? hop, key, order, cells, children };
  }

  return nodeOf(root);
}
