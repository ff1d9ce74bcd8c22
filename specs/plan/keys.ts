import type { IndexSpec, NodeSpec } from '../read/model';
import { columnOf } from '../../connectors/api/catalog';
import type { Table } from '../../connectors/api/source';
import type { Column } from '../../core/column';

/**
 * Lists the possible keys of a table that has no primary key. The partitions' own key may repeat across them, in which
 * case the run fails.
 */
export function candidateKeys(table: Pick<Table, 'uniqueKeys' | 'keyOfPartitions'>): (readonly string[])[] {
  if (!table.uniqueKeys.length) return table.keyOfPartitions ? [table.keyOfPartitions] : [];
  return [...new Map(table.uniqueKeys.map((names) => [JSON.stringify(names.toSorted()), names])).values()];
}

function rootKeyOf(table: Table, { table: { at } }: NodeSpec, format: IndexSpec['format']): readonly string[] {
  const candidates = candidateKeys(table);
  const [only, second] = candidates;
  if (only && !second) return only;
  const setting = format === 'pgsync' ? 'primary_key' : 'key';
  const choices = second ? `, such as ${candidates.map((names) => JSON.stringify(names)).join(' or ')}` : '';
  throw at.error(
    `${table.name} has no primary key${second ? `, and ${candidates.length} unique indexes` : ''}.`,
    `List the columns of its ids under "${setting}"${choices}.`,
  );
}

/** The columns that tell a node's rows apart. Only the root must have some. */
export function keyOf(table: Table, spec: NodeSpec, format: IndexSpec['format'], isRoot: boolean): Column[] {
  // PGSync reads `primary_key` only where the table has none, and sorts the columns of the table's own.
  const given = format === 'pgsync' && table.primaryKey.length ? undefined : spec.key;
  if (given && (given.length || !isRoot)) return given.map((name) => columnOf(table, name));
  const own = table.primaryKey.length || !isRoot ? table.primaryKey : rootKeyOf(table, spec, format);
  return (format === 'pgsync' ? own.toSorted() : own).map((name) => columnOf(table, { name, at: spec.table.at }));
}
