import { fieldTypesOf } from '../plan/mappings';
import { bottomUp, isList, isScalar, type Node } from '../plan/node';
import type { IndexSpec } from '../read/model';
import type { Kind, SearchType } from '../../core/column';
import type { FieldTypes } from './misfits';

/** How a node's flat rows become JSON. It is plain data, which a source hands to its transforms. */
export interface NodeLayout {
  readonly field: string;
  readonly table: string;
  /** The names of the columns by which the parent finds this node's rows. */
  readonly joinedBy: string;
  /** The columns that tell its rows apart, and whether a line's rank is the value of the only one. */
  readonly key?: { readonly columns: readonly string[]; readonly isRank: boolean };
  readonly list: boolean;
  readonly scalar: boolean;
  readonly distinct?: boolean;
  /** The most rows to keep. A to-one relation has 1 here if it takes the first of several rows. */
  readonly limit?: number;
  /** The JSON for a parent that has no rows here. */
  readonly empty: string;
  readonly cells: readonly {
    readonly field: string;
    readonly column?: string;
    /** Whether the cell is the column's own value, rather than a JSON path into it or an aggregate. */
    readonly isWhole?: boolean;
    readonly kind: Kind;
    readonly ontology?: string;
    readonly searchType?: SearchType;
  }[];
  /** The positions of the node's children in the list of layouts. */
  readonly children: readonly number[];
  /** The types that a step's documents are checked against. Only the root of a spec with a step has them. */
  readonly fieldTypes?: FieldTypes;
}

/** Whether a list is sorted by one integer key, which then serves as its rank and spares the source a sort. */
function isRankedByKey(node: Node): boolean {
  const { first, hop, order, key } = node;
  const hasPositions = [...first.join, ...hop.join].some(({ list }) => list === 'before');
  return isList(node) && !order.length && !hasPositions && key.length === 1 && key[0]?.family === 'integer';
}

function emptyOf(node: Node, format: IndexSpec['format']): string {
  if (node.spec.aggregate?.name === 'count') return '0';
  return isList(node) && format === 'centric' ? '[]' : 'null';
}

/** Lists the layout of every node, children first, so that the root's comes last. */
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
