// A spec, checked against the tables: every name is now a column, and every join is known.
import type { Sql } from '../../dataset/sql';
import type { Filter, Name, NodeSpec } from '../read/model';
import type { JsonStep, KeyMatch, Table } from '../../connectors/api/source';
import type { Column, SearchType } from '../../core/column';

/** A column of the table before, and the one that it meets. */
export interface JoinPair {
  readonly before: Column;
  readonly own: Column;
  /** The side that holds a list of keys, any of which may match. */
  readonly list?: 'before' | 'own';
  /** The source has no `=` for the two types. */
  readonly byText?: boolean;
  /** Default: a plain `=`. */
  readonly match?: KeyMatch;
}

/** One table on the way from the root to a node. */
export interface Hop {
  readonly table: Table;
  /** The root's is 0. */
  readonly depth: number;
  readonly before?: Hop;
  readonly join: readonly JoinPair[];
  /** Filters on the row before. */
  readonly when: readonly Filter<Column>[];
  readonly where: readonly Filter<Column>[];
  /** A further test, by which a read is kept to some of the roots. */
  readonly within?: Sql;
  /** `within` leaves only rows of those roots, and orphans. So no row need be traced to its root. */
  readonly isBounded?: boolean;
}

/** A value that is read from each row. */
export interface Cell {
  readonly field: Name;
  /** With a path or an aggregate, its kind is that of the result. */
  readonly column: Column;
  /** Steps into a JSON column. */
  readonly path?: readonly JsonStep[];
  /** The file in which to look the value up. */
  readonly ontology?: Name;
  /** Set where the value is written and mapped as this type, and not as its kind. */
  readonly searchType?: SearchType;
  /** The spec's `mappings` give it a type that suits its search type. */
  readonly isMapped?: boolean;
}

export interface Node {
  readonly spec: NodeSpec;
  readonly hop: Hop;
  /** The hop that meets the parent: the link table's, or else the node's own. */
  readonly first: Hop;
  readonly key: readonly Column[];
  readonly order: readonly { readonly column: Column; readonly descending: boolean }[];
  readonly cells: readonly Cell[];
  readonly children: readonly Node[];
}

export type JsonType = 'string' | 'number' | 'boolean' | 'object';
/** The types of the values that a JSON path gave. */
export type JsonTypesOf = (node: Node, cell: Cell) => readonly JsonType[];

/** Children come before their parent, so the root is last. */
export const bottomUp = (node: Node): Node[] => [...node.children.flatMap(bottomUp), node];

export const isList = ({ spec }: Node): boolean => spec.many === true && !spec.aggregate;
export const isScalar = ({ spec }: Pick<Node, 'spec'>): boolean => spec.scalar === true || spec.aggregate !== undefined;

/** Every table of a tree, once for each of its roles. */
export const hopsOf = (root: Node): Hop[] => bottomUp(root).flatMap(({ first, hop }) => [...new Set([first, hop])]);
export const tablesOf = (root: Node): Table[] => hopsOf(root).map(({ table }) => table);

/** The same tree with other hops. `change` sees each after the one before it. */
export function mapHops(node: Node, change: (hop: Hop) => Hop, before?: Hop): Node {
  const first = change({ ...node.first, before });
  const hop = node.hop === node.first ? first : change({ ...node.hop, before: first });
  return { ...node, first, hop, children: node.children.map((child) => mapHops(child, change, hop)) };
}

/** The same tree, for only the roots that pass `within`. Of every other table, only their rows are read. */
export const restrictRoots = (root: Node, within: Sql): Node =>
  mapHops(root, (hop) => (hop.before ? hop : { ...hop, within }));
