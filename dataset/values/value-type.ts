import { TerminalError } from '../../core/errors';
import type { Model } from '../../core/pipeline/model';
import { Sql, sql } from '../sql';

export type DatasetRow = Record<string, unknown>;

const SCALARS = {
  /** The type of a column in which only nulls have been seen. It goes with any other type. */
  null: { sql: '"NULL"', name: 'null' },
  string: { sql: 'VARCHAR', name: 'string' },
  boolean: { sql: 'BOOLEAN', name: 'boolean' },
  int32: { sql: 'INTEGER', name: 'number (int32)' },
  double: { sql: 'DOUBLE', name: 'number' },
  int64: { sql: 'BIGINT', name: 'bigint' },
  date: { sql: 'TIMESTAMP', name: 'Date' },
};

export type ScalarKind = keyof typeof SCALARS;

export type ValueType =
  | { readonly kind: ScalarKind }
  | { readonly kind: 'list'; readonly item: ValueType }
  | { readonly kind: 'struct'; readonly fields: readonly DatasetColumn[] }
  /** A type of a file or a query that JavaScript lacks, such as DECIMAL. It stays as it is inside DuckDB. */
  | { readonly kind: 'native'; readonly sql: string; readonly readAs: 'string' | 'date' };

export interface DatasetColumn {
  readonly name: string;
  readonly type: ValueType;
}

export const NULL_TYPE: ValueType = { kind: 'null' };

/** SQL needs a column. Rows that have none, such as those of an empty array, get this one, which is never shown. */
export const NO_COLUMNS = '(no columns)';

export function typeText(type: ValueType): string {
  if (type.kind === 'native') return type.sql;
  if (type.kind === 'list') return `${typeText(type.item)}[]`;
  if (type.kind !== 'struct') return SCALARS[type.kind].sql;
  const fields = orPlaceholder(type.fields);
  return `STRUCT(${fields.map((field) => `${Sql.identifier(field.name).compile().text} ${typeText(field.type)}`).join(', ')})`;
}

export function orPlaceholder(columns: readonly DatasetColumn[]): readonly DatasetColumn[] {
  return columns.length > 0 ? columns : [{ name: NO_COLUMNS, type: { kind: 'boolean' } }];
}

export function cast(value: Sql, type: ValueType): Sql {
  return type.kind === 'null' ? sql`NULL` : sql`CAST(${value} AS ${Sql.raw(typeText(type))})`;
}

export function typeName(type: ValueType): string {
  if (type.kind === 'native') return type.sql.replace(/\(.*/s, ''); // An ENUM's text lists its values.
  if (type.kind === 'list') return `array of ${typeName(type.item)}`;
  return type.kind === 'struct' ? 'object' : SCALARS[type.kind].name;
}

/** The type that holds the values of both. DuckDB would convert more freely, and lose digits or turn numbers to text. */
export function commonType(left: ValueType, right: ValueType, where: string): ValueType {
  if (left.kind === 'null') return right;
  if (right.kind === 'null') return left;
  if (left.kind === 'list' && right.kind === 'list') {
    return { kind: 'list', item: commonType(left.item, right.item, where) };
  }
  if (left.kind === 'struct' && right.kind === 'struct') {
    return { kind: 'struct', fields: commonColumns(left.fields, right.fields) };
  }
  if (typeText(left) === typeText(right)) return left;
  if (widened(left) === widened(right)) return { kind: widened(left) as ScalarKind };
  throw typeClash(where, left, right);
}

function widened(type: ValueType): ValueType['kind'] {
  if (type.kind === 'native') return type.readAs;
  return type.kind === 'int32' ? 'double' : type.kind;
}

export function typeClash(where: string, left: ValueType, right: ValueType): TerminalError {
  return new TerminalError(`${where} mixes ${typeName(left)} with ${typeName(right)}.`, 'Convert one to the other.');
}

/** The columns of both, matched by name. */
export function commonColumns(left: readonly DatasetColumn[], right: readonly DatasetColumn[]): DatasetColumn[] {
  const types = new Map(left.map(({ name, type }) => [name, type]));
  for (const { name, type } of right) {
    types.set(name, commonType(types.get(name) ?? NULL_TYPE, type, `The column "${name}"`));
  }
  checkNames([...types.keys()]);
  return Array.from(types, ([name, type]) => ({ name, type }));
}

export function checkNames(names: readonly string[]): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    if (name === '' || /[\0\p{Surrogate}]/u.test(name)) {
      throw new TerminalError('A column name is empty, or holds a NUL or half a character.', 'Rename the column.');
    }
    const folded = name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    const earlier = seen.get(folded);
    if (earlier === name) throw new TerminalError(`Two columns are named "${name}".`, 'Rename or drop one of them.');
    if (earlier !== undefined) {
      throw new TerminalError(
        `The columns "${earlier}" and "${name}" differ only by case, which DuckDB ignores.`,
        'Rename one of them.',
      );
    }
    seen.set(folded, name);
  }
}

export function columnsOfModel(model: Model<unknown>): DatasetColumn[] {
  return model.fields.map(({ name, type, label }) => {
    // A model's timestamp is text, which keeps its microseconds.
    const item: ValueType =
      typeof type === 'string'
        ? { kind: type === 'timestamp' ? 'string' : type }
        : { kind: 'struct', fields: columnsOfModel(type) };
    return { name, type: label === 'repeated' ? { kind: 'list', item } : item };
  });
}
