// The one list of what a spec reads. Row digests, schema fingerprints and a sync's subscription all derive from it, so a
// column that is listed here can be forgotten by none of them.
import type { Column } from '../../core/column';
import { bottomUp, type Cell, type Hop, type Node } from '../plan/node';

/** Why a column is read. */
export type Purpose =
  /** It gives a value of the document. */
  | 'value'
  /** It sorts a list. */
  | 'order'
  /** It tells the table's rows apart. */
  | 'key'
  /** The table before this one finds these rows by it. */
  | 'join'
  /** It finds the rows of a table below this one. */
  | 'link'
  /** It decides whether a row has any rows of a table below. */
  | 'when'
  /** It decides whether a row counts at all. */
  | 'where';

export interface ColumnUse {
  readonly column: Column;
  readonly purpose: Purpose;
  /** Set for a value. The column's kind is then that of the result, which a path or an aggregate may have changed. */
  readonly cell?: Cell;
}

/** One table at one place in a spec, and the columns that are read of it there. */
export interface Dependency {
  readonly hop: Hop;
  /** A link table has no node, since nothing of it is written. */
  readonly node?: Node;
  /** The tables that are joined to this one. */
  readonly below: readonly Hop[];
  readonly columns: readonly ColumnUse[];
}

function listColumns(hop: Hop, node: Node | undefined, below: readonly Hop[]): ColumnUse[] {
  const { cells = [], order = [], key = [] } = node ?? {};
  const links = below.flatMap(({ join }) => join);
  const conditions = below.flatMap(({ when }) => when);
  return [
    ...cells.map((cell): ColumnUse => ({ column: cell.column, purpose: 'value', cell })),
    ...order.map(({ column }): ColumnUse => ({ column, purpose: 'order' })),
    ...key.map((column): ColumnUse => ({ column, purpose: 'key' })),
    ...hop.join.map(({ own }): ColumnUse => ({ column: own, purpose: 'join' })),
    ...links.map(({ before }): ColumnUse => ({ column: before, purpose: 'link' })),
    ...conditions.map(({ column }): ColumnUse => ({ column, purpose: 'when' })),
    ...hop.where.map(({ column }): ColumnUse => ({ column, purpose: 'where' })),
  ];
}

/** The root's table comes first. */
export function listDependencies(root: Node): Dependency[] {
  const nodes = bottomUp(root).reverse();
  const hops = [...new Set(nodes.flatMap(({ first, hop }) => [first, hop]))];
  return hops.map((hop) => {
    const node = nodes.find((candidate) => candidate.hop === hop);
    const below = hops.filter(({ before }) => before === hop);
    return { hop, node, below, columns: listColumns(hop, node, below) };
  });
}

/** Callers name the purposes that they can do without, so that a new purpose counts for all of them. */
export const columnsExcept = ({ columns }: Dependency, ...purposes: readonly Purpose[]): ColumnUse[] =>
  columns.filter(({ purpose }) => !purposes.includes(purpose));
