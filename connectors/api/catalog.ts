import type { Column, DeclaredType } from '../../core/column';
import type { UsageError } from '../../core/errors';
import { suggest } from '../../core/text/suggest';

/** A spot in a spec, which a fault is blamed on. */
export interface Location {
  error(problem: string, nextStep: string): UsageError;
}

/** A name as a spec wrote it. */
export interface Named {
  readonly name: string;
  readonly at: Location;
}

/** A table as a spec names it. */
export interface NamedTable extends Named {
  readonly schema?: string;
  /** Set when the name is a file's path. */
  readonly path?: string;
  /** What the spec declares of the columns of a file, or of MySQL's binary ones. */
  readonly types?: readonly (readonly [column: Named, kind: DeclaredType])[];
}

/** Columns that point to the key of another table. */
export interface ForeignKey {
  readonly columns: readonly string[];
  /** The id of the table that it points to. */
  readonly target: string;
  readonly targetColumns: readonly string[];
  /** It is declared on partitions of the table, and not on the table itself. */
  readonly onPartitions?: boolean;
}

/** What tells a table's rows apart, and what they point to. */
export interface TableKeys {
  /** Tells the table from all others of its source. */
  readonly id: string;
  /** The list is empty if the table has no primary key. */
  readonly primaryKey: readonly string[];
  /** The columns of each unique key, the primary key among them. */
  readonly uniqueKeys: readonly (readonly string[])[];
  readonly foreignKeys: readonly ForeignKey[];
  /** The primary key on which its partitions agree. Two partitions may hold the same values. */
  readonly keyOfPartitions?: readonly string[];
}

/** A table, a view or anything else that has rows. */
export interface CatalogTable extends TableKeys {
  readonly schema: string;
  readonly name: string;
  /** Whether a query finds it without naming its schema. */
  readonly visible: boolean;
  /** The user may read at least one column. */
  readonly readable: boolean;
  readonly isPartition: boolean;
}

/** The name that a spec uses. */
export const shortName = ({ schema, name, visible }: CatalogTable): string => (visible ? name : `${schema}.${name}`);

/** The table that a spec means. A name that is not listed is a fault, with a suggestion. */
export function findListed<T extends CatalogTable>(tables: readonly T[], { name, schema, types, at }: NamedTable): T {
  const found =
    schema === undefined
      ? (tables.find((table) => table.visible && table.name === name) ??
        tables.find((table) => `${table.schema}.${table.name}` === name))
      : tables.find((table) => table.schema === schema && table.name === name);
  if (!found) {
    const elsewhere = tables.find((table) => table.name === name);
    throw at.error(
      `there is no table "${schema ? `${schema}.` : ''}${name}".`,
      elsewhere ? `Did you mean "${elsewhere.schema}.${name}"?` : suggest(name, tables.map(shortName)),
    );
  }
  if (types?.[0]) throw types[0][0].at.error('"types" is for files.', 'Remove it: the database knows its types.');
  return found;
}

export function columnOf(table: { name: string; columns: readonly Column[] }, { name, at }: Named): Column {
  const found = table.columns.find((column) => column.name === name);
  if (found) return found;
  const names = table.columns.map((column) => column.name);
  throw at.error(`${table.name} has no column "${name}".`, suggest(name, names));
}

export const wrongType = ({ name, type }: Column, at: Location): Error =>
  at.error(`the value does not fit the column "${name}", of type ${type}.`, 'Give one that does.');
