// Checks a `TableRequest` against a source's catalogue, so that a wrong name is refused before any row is read.
import type { Column } from '../../core/column';
import { TerminalError } from '../../core/errors';
import type { Table } from '../api/source';
import type { Condition, TableRequest } from './table-source';

export type BoundCondition =
  | { readonly column: Column; readonly equals: string | boolean }
  | { readonly column: Column; readonly foundIn: BoundRequest; readonly as: Column };

/** A request whose names have been found in the source. */
export interface BoundRequest {
  readonly table: Table;
  /** The column of each of the model's fields. A field that may be absent can have none. */
  readonly columns: readonly (Column | undefined)[];
  readonly where: readonly BoundCondition[];
}

/** The tables that were opened, by the names that the requests give them. */
export type OpenedTables = ReadonlyMap<string, Table>;

const findColumn = ({ columns }: Table, name: string): Column | undefined =>
  columns.find((column) => column.name === name);

const missingColumnsError = (table: Table, names: readonly string[]): TerminalError =>
  new TerminalError(
    `The table ${table.name} has no column ${names.join(', ')}.`,
    'Add it, or check that the URL names the right database.',
  );

function requireColumn(table: Table, name: string): Column {
  const column = findColumn(table, name);
  if (column) return column;
  throw missingColumnsError(table, [name]);
}

function bindCondition(table: Table, condition: Condition, tables: OpenedTables): BoundCondition {
  const column = requireColumn(table, condition.column);
  if ('foundIn' in condition) {
    const foundIn = bindRequest(condition.foundIn, tables);
    return { column, foundIn, as: requireColumn(foundIn.table, condition.as) };
  }
  // Databases without a boolean type keep such a value in an integer.
  const holdsBoolean = !column.isArray && (column.kind === 'boolean' || column.kind === 'integer');
  if (typeof condition.equals === 'string' || holdsBoolean) return { column, equals: condition.equals };
  throw new TerminalError(
    `The column ${column.name} of ${table.name} is of type ${column.type}, so it cannot equal ${String(condition.equals)}.`,
    'Compare it with a string.',
  );
}

export function bindRequest(request: TableRequest<unknown>, tables: OpenedTables): BoundRequest {
  const table = tables.get(request.table) as Table;
  const { fields } = request.model;
  const missing = fields.filter(({ name, mayBeAbsent }) => !mayBeAbsent && !findColumn(table, name));
  if (missing.length)
    throw missingColumnsError(
      table,
      missing.map(({ name }) => name),
    );
  return {
    table,
    columns: fields.map(({ name }) => findColumn(table, name)),
    where: (request.where ?? []).map((condition) => bindCondition(table, condition, tables)),
  };
}
