// A release, a range, a sync and a preview build the same documents. They differ in which roots they ask for.
import type { Key } from '../../connectors/api/row-reader';
import type { Column } from '../../core/column';
import type { Sql } from '../../dataset/sql';
import { mapHops, restrictRoots, type Node } from '../plan/node';
import type { Filter } from '../read/model';
import { all } from '../sql/conditions';
import { boundsOf, carriedBounds, keyTest, type KeyRange, type RangeScope } from '../sql/key-range';

/** A choice of roots. It narrows a spec's tree, so that of every table only the rows of those roots are read. */
export type Roots = (tree: Node) => Node;

export const allRoots: Roots = (tree) => tree;

/** The roots from one key up to another. */
export const rootsInRange =
  (scope: RangeScope, range: KeyRange): Roots =>
  (root) => {
    const within = all(boundsOf({ ...scope, root }, range));
    return mapHops(root, (hop) => ({
      ...hop,
      ...(hop.before ? carriedBounds({ ...scope, root }, hop, range) : { within }),
    }));
  };

/** Those roots of a range that have these keys. */
export const rootsInRangeWithKeys =
  (scope: RangeScope, range: KeyRange, keys: readonly Key[]): Roots =>
  (root) =>
    restrictRoots(root, keyTest({ ...scope, root }, range, keys));

/** The roots that pass a test. A sync asks for those with some keys, which it fills into the test for each batch. */
export const rootsPassing =
  (test: Sql): Roots =>
  (root) =>
    restrictRoots(root, test);

function filtersFor(id: readonly string[], { key, spec }: Node): Filter<Column>[] {
  const { at } = spec.table;
  const parts = id.length === 1 && key.length > 1 ? id.flatMap((whole) => whole.split('|')) : id;
  if (parts.length !== key.length) {
    const names = key.map(({ name }) => name).join('|');
    throw at.error(`an id here is ${names}.`, 'Give --id in that form, or once for each of these columns.');
  }
  return key.map((column, position) => ({ column, operator: 'in', values: [parts[position] ?? null], at }));
}

/** The root whose id a person has typed, in parts or joined by `|`. The source checks it as it does a filter's value. */
export const rootWithId =
  (id: readonly string[]): Roots =>
  (root) =>
    mapHops(root, (hop) => (hop.before ? hop : { ...hop, where: [...hop.where, ...filtersFor(id, root)] }));
