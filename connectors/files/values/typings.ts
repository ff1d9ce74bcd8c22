import type { Field, Model } from '../../../core/pipeline/model';
import { Sql } from '../../../dataset/sql';
import { findColumns } from '../names';
import type { ColumnType } from '../options';
import { cell, type FileTable } from '../table';
import type { Typing } from './check-rows';
import { targetOf, type ConvertedType } from './convert';

const VALUE_TYPES: Readonly<Record<ColumnType, ConvertedType>> = {
  text: 'string',
  integer: 'int64',
  decimal: 'decimal',
  double: 'double',
  boolean: 'boolean',
  date: 'date',
  timestamp: 'instant',
};

/** Describes how to convert the columns that a model names. Other columns are left out. */
export function modelTyping(table: FileTable, { fields }: Model<unknown>): Typing {
  const needed = table.unknownColumns ? [] : fields.filter((field) => !field.mayBeAbsent);
  const namesOf = (some: readonly Field[]): string[] => some.map(({ name }) => name);
  const positions = findColumns(table, namesOf(fields), namesOf(needed));
  const columns = fields.map((field) => {
    const position = positions.get(field.name);
    return { ...targetOf(field), text: position === undefined ? undefined : cell(position) };
  });
  return { table, columns, positions: [...positions.values()] };
}

/**
 * Describes how to convert the stored `cells` that `types` names, and keeps the others as they are. The original
 * `table` is still needed for its notation and its line numbers.
 */
export function declaredTyping(table: FileTable, cells: Sql, types: ReadonlyMap<string, ColumnType>): Typing {
  const columns = table.names.flatMap((name, at) => {
    const type = types.get(name);
    const [text, label] = [`${cell(at)}::VARCHAR`, 'optional'] as const;
    return type ? [{ name, type: VALUE_TYPES[type], label, text, as: cell(at) }] : [];
  });
  const unchanged = table.names.flatMap((name, at) => (types.has(name) ? [] : Sql.raw(cell(at))));
  return { table: { ...table, scan: () => cells }, columns, positions: [], unchanged };
}
