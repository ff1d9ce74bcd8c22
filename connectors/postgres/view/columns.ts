import { TerminalError } from '../../../core/errors';
import { Sql, sql } from '../../../dataset/sql';
import type { DatasetColumn, ValueType } from '../../../dataset/values/value-type';

/** PostgreSQL silently truncates a name that is longer than this. */
const MAX_NAME_BYTES = 63;

const SCALARS = {
  null: 'text',
  string: 'text',
  boolean: 'boolean',
  int32: 'integer',
  int64: 'bigint',
  double: 'double precision',
  date: 'timestamptz',
};

/** Matches DuckDB's other types that PostgreSQL knows by the same name. */
const SHARED_TYPES = /^(DECIMAL\(\d+, ?\d+\)|DATE|UUID|INTERVAL|JSON|TIME(STAMP)?( WITH TIME ZONE)?)$/;

export function postgresType(type: ValueType): string {
  if (type.kind === 'list' || type.kind === 'struct') return 'jsonb';
  if (type.kind !== 'native') return SCALARS[type.kind];
  if (type.sql === 'BLOB') return 'bytea';
  return SHARED_TYPES.test(type.sql) ? type.sql : 'text';
}

/** The DuckDB expression whose text PostgreSQL reads back as the same value. */
export function copyValue({ name, type }: DatasetColumn): Sql {
  const column = Sql.identifier(name);
  if (postgresType(type) === 'jsonb') return sql`to_json(${column})`;
  return postgresType(type) === 'bytea' ? sql`'\\x' || hex(${column})` : column;
}

/** A table's columns are numbered, and only the view has the real names, since a table cannot have one like `xmin`. */
export const storedName = (position: number): string => `c${position + 1}`;

export function checkName(name: string, what: string): void {
  if (name && !name.includes('\0') && Buffer.byteLength(name) <= MAX_NAME_BYTES) return;
  throw new TerminalError(
    `${JSON.stringify(name)} cannot name a ${what} in PostgreSQL.`,
    `Give it a name of 1 to ${MAX_NAME_BYTES} bytes.`,
  );
}
