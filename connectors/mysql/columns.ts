import type { Column, Kind } from '../../core/column';
import { columnOf, type NamedTable } from '../api/catalog';
import type { Table } from '../api/source';

export interface MysqlColumn extends Column {
  /** The character set and collation, if the column holds text. */
  readonly encoding?: { readonly charset: string; readonly collation: string };
  /** Whether the column is a `binary(16)` or a `varbinary(16)`, and so could hold UUIDs. */
  readonly fitsUuid?: boolean;
}

/** The type of a binary column that a spec declares to hold UUIDs. */
export const BINARY_UUID = 'uuid in binary(16)';
/** A `vector` that was declared without a size shows this one, although its rows may have fewer dimensions. */
const DEFAULT_DIMENSIONS = 2048;

/** A row of `information_schema.COLUMNS`. */
export interface ColumnRow {
  readonly name: string;
  /** The bare type, such as `int`. */
  readonly base: string;
  /** The full type, such as `int(10) unsigned`. */
  readonly declared: string;
  readonly charset: string | null;
  readonly collation: string | null;
  readonly nullable: string;
  readonly privileges: string;
}

const KINDS: readonly (readonly [RegExp, Kind])[] = [
  [/^((tiny|small|medium|big)?int|year|bit)$/, 'integer'],
  [/^decimal$/, 'decimal'],
  [/^(float|double)$/, 'float'],
  [/char$|text$/, 'text'],
  [/^date$/, 'date'],
  [/^(datetime|timestamp)$/, 'timestamp'],
  [/^json$/, 'object'],
  [/binary$|blob$/, 'bytes'],
];

export const isSpatial = (type: string): boolean => /^(geom|(multi)?(point|linestring|polygon))/.test(type);

/** Matches the collations that compare exactly. Every other one ignores case, accents or trailing spaces. */
const EXACT_COLLATION = /_(nopad|0900)_bin$/;

/** Describes a column. The caller supplies `isJson`, since the catalog lists MariaDB's JSON as `longtext`. */
export function columnFrom(row: ColumnRow, { isJson, booleans }: { isJson: boolean; booleans: boolean }): MysqlColumn {
  const { name, base, declared, charset, collation } = row;
  const common = { name, nullable: row.nullable === 'YES', readable: row.privileges.includes('select') };
  if (declared === 'bit(1)' || (booleans && declared === 'tinyint(1)'))
    return { ...common, kind: 'boolean', type: declared };
  if (isJson && base !== 'json') return { ...common, kind: 'json', type: 'json' };
  if (base === 'vector') {
    const size = Number(/\d+/.exec(declared)?.[0]);
    const dimensions = size === DEFAULT_DIMENSIONS ? undefined : size;
    return { ...common, kind: 'other', type: base, searchType: 'vector', dimensions };
  }
  const kind = KINDS.find(([pattern]) => pattern.test(base))?.[1] ?? 'other';
  const isExact =
    /^(integer|date|bytes)$/.test(kind) ||
    base === 'uuid' ||
    (kind === 'text' && EXACT_COLLATION.test(collation ?? ''));
  const place = base === 'point' ? 'geo_point' : 'geo_shape';
  return {
    ...common,
    kind,
    type: base + (/( unsigned)?( zerofill)?$/.exec(declared)?.[0] ?? ''),
    family: isExact ? kind : undefined,
    searchType: isSpatial(base) ? place : /^inet[46]$/.test(base) ? 'ip' : undefined,
    encoding: charset && collation ? { charset, collation } : undefined,
    fitsUuid: /^(var)?binary\(16\)$/.test(declared),
  };
}

/** Retypes the columns that the spec declares to hold UUIDs, for which MySQL has no type. */
export function withDeclaredTypes(table: Pick<Table, 'name' | 'columns'>, types: NamedTable['types'] = []): Column[] {
  for (const [named, declared] of types) {
    const { name, type, fitsUuid }: MysqlColumn = columnOf(table, named);
    if (declared !== 'uuid')
      throw named.at.error('in MySQL, "types" can only declare a uuid.', 'Remove it: the database knows its types.');
    if (!fitsUuid)
      throw named.at.error(
        `"${name}" is of type ${type}, and only a binary(16) can be a uuid.`,
        'Remove it from "types".',
      );
  }
  return table.columns.map((column) =>
    types.some(([{ name }]) => name === column.name)
      ? { ...column, kind: 'other', type: BINARY_UUID, family: BINARY_UUID }
      : column,
  );
}
