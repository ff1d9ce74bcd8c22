import type { Column, Kind, SearchType } from '../../core/column';
import type { CatalogColumn } from './catalog';

const KINDS: Readonly<Record<string, Kind>> = {
  int2: 'integer',
  int4: 'integer',
  int8: 'integer',
  numeric: 'decimal',
  float4: 'float',
  float8: 'float',
  bool: 'boolean',
  text: 'text',
  varchar: 'text',
  bpchar: 'text',
  citext: 'text',
  name: 'text',
  date: 'date',
  timestamp: 'timestamp',
  timestamptz: 'timestamp',
  json: 'json',
  jsonb: 'object',
  bytea: 'bytes',
};

const SEARCH_TYPES: ReadonlyMap<string, SearchType> = new Map([
  ['money', 'money'],
  ['inet', 'ip'],
  ['cidr', 'ip_range'],
  ['tsvector', 'tsvector'],
]);

/** The search type of a range, by the kind of its bounds. */
const RANGE_TYPES: Readonly<Partial<Record<Kind, SearchType>>> = {
  integer: 'long_range',
  decimal: 'double_range',
  float: 'double_range',
  date: 'date_range',
  timestamp: 'date_range',
};

const kindOf = (element: string): Kind | undefined => (Object.hasOwn(KINDS, element) ? KINDS[element] : undefined);

function searchTypeOf({
  element,
  isObject,
  rangeOf,
  modifier,
}: CatalogColumn): Pick<Column, 'searchType' | 'dimensions'> {
  if (rangeOf) return { searchType: RANGE_TYPES[kindOf(rangeOf) ?? 'other'] };
  // Only base types have a modifier. That keeps a user's enum or composite named "vector" from being taken for one.
  if (typeof modifier !== 'string') return {};
  if (element === 'geometry' || element === 'geography')
    return { searchType: modifier.startsWith('Point') ? 'geo_point' : 'geo_shape' };
  if (element === 'vector' || element === 'halfvec')
    return { searchType: 'vector', dimensions: Number(modifier) || undefined };
  return isObject ? {} : { searchType: SEARCH_TYPES.get(element) };
}

export function columnFrom(column: CatalogColumn): Column {
  const { name, type, element, isArray, isObject, looseCollation, nullable, readable } = column;
  const kind = kindOf(element) ?? (isObject ? 'json' : 'other');
  const plain = !isArray && !looseCollation && /^(int[248]|text|varchar|uuid|date)$/.test(element);
  return {
    name,
    kind,
    type,
    isArray,
    nullable,
    readable,
    isUserDefined: column.isUserDefined,
    collation: column.collation ?? undefined,
    looseCollation,
    qualifiedNames: column.qualifiedNames ?? undefined,
    family: plain ? kind : undefined,
    ...searchTypeOf(column),
  };
}
