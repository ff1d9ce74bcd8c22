import { isObject } from '../../core/collections';
import type { Faults } from '../read/faults';
import type { Filter, HopSpec, IndexSpec, NodeSpec } from '../read/model';
import { columnOf } from '../../connectors/api/catalog';
import type { SourceCatalog, Table } from '../../connectors/api/source';
import type { Column } from '../../core/column';
import { cellsOf, checkColumns } from './cells';
import { joinOf, type JoinRequest } from './joins';
import { keyOf } from './keys';
import { isScalar, type Hop, type Node } from './node';
import { assignSearchType, valuesOf } from './search-types';
import { spelledAsInSpec } from './spelling';

const mappingOf = (mapping: unknown, field: string): unknown =>
  isObject(mapping) && isObject(mapping.properties) && Object.hasOwn(mapping.properties, field)
    ? mapping.properties[field]
    : undefined;

/**
 * Checks a spec against its tables.
 * It goes on past a fault to find the others, so the result counts only if `faults` stays empty.
 */
export function bind(index: IndexSpec, tables: SourceCatalog, faults: Faults): Promise<Node | undefined> {
  const { root, format } = index;

  async function withColumns<T extends Pick<Filter, 'column'>>(
    table: Table,
    items: readonly T[] = [],
  ): Promise<(Omit<T, 'column'> & { column: Column })[]> {
    const columns = await Promise.all(items.map(({ column }) => faults.attempt(() => columnOf(table, column))));
    return items.flatMap((item, position) => (columns[position] ? { ...item, column: columns[position] } : []));
  }

  async function bindHop(
    node: NodeSpec,
    spec: HopSpec,
    before: Hop | undefined,
    wanted: Omit<JoinRequest, 'format'>,
  ): Promise<Hop | undefined> {
    const table = await faults.attempt(async () => spelledAsInSpec(await tables.open(spec.table), node, spec));
    if (!table) return undefined;
    const where = await withColumns(table, spec.where);
    if (!before) return { table, depth: 0, join: [], when: [], where };
    const join = await faults.attempt(() => joinOf(spec, before.table, table, { ...wanted, format }, tables));
    const when = await withColumns(before.table, spec.when);
    return { table, before, depth: before.depth + 1, join: join ?? [], when, where };
  }

  /** `mapping` is what the spec's `mappings` say of this node. */
  async function bindNode(spec: NodeSpec, mapping: unknown, parent?: Hop): Promise<Node | undefined> {
    const link = spec.through && (await bindHop(spec, spec.through, parent, { many: true, isLink: true }));
    const used = link?.join.map(({ own }) => own.name);
    const hop = await bindHop(spec, spec, spec.through ? link : parent, { many: !link && spec.many === true, used });
    if (link && hop && link.table.dialect !== hop.table.dialect) {
      faults.add(spec.table.at.error('one of this table and its link table is a file.', 'Nest two relations instead.'));
    }
    const table = hop?.table;
    const key = table && (await faults.attempt(() => keyOf(table, spec, format, spec === root)));
    if (table) await checkColumns(table, spec, faults);
    const plain = (table && (await faults.attempt(() => cellsOf(table, spec, format === 'pgsync')))) ?? [];
    const cells = plain.map((cell) =>
      valuesOf(index) === 'text'
        ? cell
        : assignSearchType(cell, isScalar({ spec }) ? mapping : mappingOf(mapping, cell.field.name)),
    );
    const order = table ? await withColumns(table, spec.order) : [];
    const children: Node[] = [];
    for (const relation of spec.relations) {
      const child = await bindNode(relation, mappingOf(mapping, relation.field.name), hop);
      if (child) children.push(child);
    }
    return hop && { spec, hop, first: link ?? hop, key: key ?? [], order, cells, children };
  }

  return bindNode(root, index.mappings({}));
}
