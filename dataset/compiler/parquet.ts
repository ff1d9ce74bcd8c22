import { resolve } from 'node:path';
import { OutOfMemoryError } from '../errors';
import type { CompiledRelation } from '../plan';
import type { DuckDbSession } from '../session';
import { Sql, sql } from '../sql';
import { cast, NULL_TYPE, type ValueType } from '../values/value-type';
import { columnsOf, castColumns, select } from './relation';

/** Dictionaries are turned off, since they take a third of the time and save little once the pages are compressed. */
export const FAST_PARQUET = Sql.raw('FORMAT parquet, COMPRESSION lz4, DICTIONARY_SIZE_LIMIT 0');
/** The options for a small file that lasts only as long as its task. */
export const PLAIN_PARQUET = Sql.raw('FORMAT parquet, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0');
/** A row group is built in memory, and DuckDB's default of 122,880 rows does not fit when they are wide. */
const ROW_GROUP_SIZE = Sql.raw('2048');
/** For rows too wide even for that, such as nested groups, each batch that the query gives becomes a row group. */
const SMALLEST_ROW_GROUP_SIZE = Sql.raw('1');

/** Makes a path that DuckDB takes literally. It would otherwise read any path as a glob, and some as URLs. */
export const literalPath = (path: string): string => resolve(path).replace(/[*?[]/g, '[$&]');

export function parquetQuery(paths: readonly string[]): Sql {
  const files = Sql.join(paths.map((path) => Sql.value(literalPath(path))));
  return sql`FROM read_parquet([${files}], hive_partitioning = false, union_by_name = ${paths.length > 1})`;
}

export interface ParquetOptions {
  /** Lets the rows be written in any order, which saves the memory in which they would wait for those before them. */
  readonly inAnyOrder?: boolean;
}

/** Returns the number of rows written. */
export async function copyToParquet(
  session: DuckDbSession,
  relation: CompiledRelation,
  path: string,
  { inAnyOrder }: ParquetOptions = {},
): Promise<number> {
  const format = inAnyOrder ? sql`${FAST_PARQUET}, PRESERVE_ORDER false` : FAST_PARQUET;
  const terms = columnsOf(relation).map((term) => ({ ...term, sql: cast(term.sql, storedType(term.type)) }));
  const { query } = select(relation, terms);
  const copy = (rowGroupSize: Sql): ReturnType<DuckDbSession['query']> =>
    session.query(sql`COPY (${query}) TO ${resolve(path)} (${format}, ROW_GROUP_SIZE ${rowGroupSize})`);
  const [result] = await copy(ROW_GROUP_SIZE).catch((error: unknown) => {
    if (error instanceof OutOfMemoryError) return copy(SMALLEST_ROW_GROUP_SIZE);
    throw error;
  });
  return Number(result?.Count);
}

/** Computes the rows into a file, and returns the same rows as read from it. */
export async function store(
  session: DuckDbSession,
  relation: CompiledRelation,
  path: string,
): Promise<CompiledRelation> {
  await copyToParquet(session, relation, path);
  return castColumns({ ...relation, query: parquetQuery([path]) });
}

/**
 * Stores a column of nulls as boolean, which gives way to every other type when files are read together. DuckDB would
 * write it as integers, and then read another file's booleans beside it as 0 and 1.
 */
function storedType(type: ValueType): ValueType {
  if (type.kind === 'null') return { kind: 'boolean' };
  if (type.kind === 'list') return { kind: 'list', item: storedType(type.item) };
  if (type.kind !== 'struct') return type;
  return { kind: 'struct', fields: type.fields.map((field) => ({ ...field, type: storedType(field.type) })) };
}

/** Undoes `storedType`, so that a column of nulls from a file can again be compared with, or summed as, anything. */
export async function withNullColumns(session: DuckDbSession, file: CompiledRelation): Promise<CompiledRelation> {
  const booleans = columnsOf(file).filter(({ type }) => type.kind === 'boolean');
  if (booleans.length === 0) return file;
  const counts = Sql.join(
    booleans.map((term, position) => sql`count(${term.sql}) AS ${Sql.identifier(String(position))}`),
  );
  const [result] = await session.query(sql`SELECT ${counts} FROM (${file.query}) AS input`);
  const empty = booleans.filter((_, position) => result?.[position] === 0n).map(({ name }) => name);
  const columns = file.columns.map((column) => (empty.includes(column.name) ? { ...column, type: NULL_TYPE } : column));
  return { ...file, columns };
}
