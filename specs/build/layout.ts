import { fieldTypesOf } from '../plan/mappings';
import { bottomUp, isList, isScalar, type Node } from '../plan/node';
import type { IndexSpec } from '../read/model';
import type { Kind, SearchType } from '../../core/column';
import type { FieldTypes } from './misfits';

/** How a node's flat rows become JSON. It is plain data, which a source hands to its transforms. */
export interface NodeLayout {
  readonly field: string;
  readonly table: string;
  /** The columns by which the parent finds it. */
  readonly joinedBy: string;
  /** The columns that tell its rows apart, and whether a line's rank is the value of the only one. */
  readonly key?: { readonly columns: readonly string[]; readonly isRank: boolean };
  readonly list: boolean;
  readonly scalar: boolean;
  readonly distinct?: boolean;
  /** Where it is no list, 1 lets it take the first of several rows. */
  readonly limit?: number;
  /** The JSON for a parent that has no rows here. */
  readonly empty: string;
  readonly cells: readonly {
    readonly field: string;
    readonly column?: string;
    /** The cell is the column's own value, and not a part of it or a figure over several rows. */
    readonly isWhole?: boolean;
    readonly kind: Kind;
    readonly ontology?: string;
    readonly searchType?: SearchType;
  }[];
  /** Positions in the list of layouts. */
  readonly children: readonly number[];
  /** For the root of a spec with a step: the types that the step's documents are held against. */
  readonly fieldTypes?: FieldTypes;
}

/** A list that is sorted by one integer key has that key for its rank, which spares the source a sort. */
function isRankedByKey(node: Node): boolean {
  const { first, hop, order, key } = node;
  const hasPositions = [...first.join, ...hop.join].some(({ list }) => list === 'before');
  return isList(node) && !order.length && !hasPositions && key.length === 1 && key[0]?.family === 'integer';
}

function emptyOf(node: Node, format: IndexSpec['format']): string {
  if (node.spec.aggregate?.name === 'count') return '0';
  return isList(node) && format === 'centric' ? '[]' : 'null';
}

/** The root's is last. */
export function layoutsOf(root: Node, format: IndexSpec['format']): NodeLayout[] {
  const nodes = bottomUp(root);
  return nodes.map((node) => ({
    field: node.spec.field.name,
    table: node.hop.table.name,
    joinedBy: node.first.join.map(({ own }) => own.name).join(', '),
    key: { columns: node.key.map(({ name }) => name), isRank: isRankedByKey(node) },
    list: isList(node),
    scalar: isScalar(node),
    distinct: node.spec.distinct,
    limit: node.spec.limit,
    empty: emptyOf(node, format),
    cells: node.cells.map(({ field, column, path, ontology, searchType }) => ({
      field: field.name,
      column: column.name,
      isWhole: !path && !node.spec.aggregate,
      kind: column.kind,
      ontology: ontology?.name,
      searchType,
    })),
    children: node.children.map((child) => nodes.indexOf(child)),
    fieldTypes: node.spec.stepMappings && fieldTypesOf(node, node.spec.stepMappings),
  }));
}
