import { TerminalError } from '../../core/errors';
import type { CompiledRelation } from '../plan';
import { Sql, sql } from '../sql';
import { cast, checkNames, NO_COLUMNS, NULL_TYPE, type DatasetColumn, type ValueType } from '../values/value-type';

/** A piece of SQL that gives a value of a known type. */
export interface TypedExpression {
  readonly sql: Sql;
  readonly type: ValueType;
}

export interface NamedTerm extends TypedExpression {
  readonly name: string;
}

/** Finds a column by its exact name. `table` qualifies it, where a query has two. */
export function columnOf(relation: CompiledRelation, name: string, table = 'input'): NamedTerm {
  const type = relation.columns.find((column) => column.name === name)?.type ?? (relation.open ? NULL_TYPE : undefined);
  if (!type) {
    throw new TerminalError(
      `There is no column "${name}" among ${relation.columns.map((column) => `"${column.name}"`).join(', ') || 'none'}.`,
      'Correct the name. If it is an optional property that no row has, give the rows a model.',
    );
  }
  return { name, type, sql: type.kind === 'null' ? sql`NULL` : sql`${Sql.raw(table)}.${Sql.identifier(name)}` };
}

export function columnsOf(relation: CompiledRelation, table?: string): NamedTerm[] {
  return relation.columns.map(({ name }) => columnOf(relation, name, table));
}

export function columnsExcept(relation: CompiledRelation, names: readonly string[], table?: string): NamedTerm[] {
  return columnsOf(relation, table).filter(({ name }) => !names.includes(name));
}

/** Puts `term` in the place of the column of its name, or else last. */
export function withTerm<C extends DatasetColumn>(terms: readonly C[], term: C): C[] {
  const position = terms.findIndex(({ name }) => name === term.name);
  return position < 0 ? [...terms, term] : terms.with(position, term);
}

/** `SELECT terms FROM (input) rest`. */
export function select(input: CompiledRelation, terms: readonly NamedTerm[], rest: Sql = sql``): CompiledRelation {
  checkNames(terms.map(({ name }) => name));
  const list = terms.map((term) => sql`${term.sql} AS ${Sql.identifier(term.name)}`);
  if (list.length === 0) list.push(sql`NULL AS ${Sql.identifier(NO_COLUMNS)}`);
  return {
    query: sql`SELECT ${Sql.join(list)} FROM (${input.query}) AS input ${rest}`,
    columns: terms.map(({ name, type }) => ({ name, type })),
    open: input.open,
  };
}

/** Casts each column to exactly its declared type, since a file or a query may have a near one such as FLOAT. */
export function castColumns(relation: CompiledRelation): CompiledRelation {
  const terms = columnsOf(relation).map((term) => ({ ...term, sql: cast(term.sql, term.type) }));
  return select(relation, terms);
}

/** `ORDER BY` or `GROUP BY`, without the columns that hold only null, since SQL refuses a constant there. */
export function by(clause: 'ORDER' | 'GROUP', terms: readonly TypedExpression[]): Sql {
  const keys = terms.filter(({ type }) => type.kind !== 'null').map((term) => term.sql);
  return keys.length > 0 ? sql`${Sql.raw(clause)} BY ${Sql.join(keys)}` : sql``;
}
