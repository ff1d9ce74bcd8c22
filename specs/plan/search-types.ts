// Decides which fields get one of the search engine's own types, instead of PostgreSQL's text in a keyword field.
import { isObject } from '../../core/collections';
import type { IndexSpec } from '../read/model';
import type { SearchType } from '../../core/column';
import { isList, isScalar, type Cell, type Node } from './node';

const RANGE = /_range$/;
const PLACE = /^geo_(point|shape)$/;

/** The mapping types that suit each search type. If a spec maps the field as anything else, it keeps the text. */
const FITTING: Readonly<Partial<Record<SearchType, RegExp>>> = {
  money: /^(double|(half_|scaled_)?float|(unsigned_)?long|integer|short|byte)$/,
  ip: /^ip$/,
  ip_range: RANGE,
  long_range: RANGE,
  double_range: RANGE,
  date_range: RANGE,
  geo_point: PLACE,
  geo_shape: PLACE,
  vector: /^((dense|knn)_vector|(half_)?float|double)$/,
};

/**
 * If a spec has a step, money, ranges and the like reach it as text, so that existing steps keep working. The same goes
 * for PGSync's files, whose documents hold text. A spec sets `values: searchable` to get the engine's types.
 */
export const valuesOf = ({ values, format, finish }: IndexSpec): NonNullable<IndexSpec['values']> =>
  values ?? (format === 'pgsync' || finish ? 'text' : 'searchable');

export function searchTypeOf({ column, path, ontology }: Cell): SearchType | undefined {
  if (ontology) return undefined;
  return path && column.kind !== 'text' ? 'json_path' : column.searchType;
}

/** Gives a cell its search type, unless the spec's own `mapping` for the field was written for the text. */
export function assignSearchType(cell: Cell, mapping: unknown): Cell {
  const searchType = searchTypeOf(cell);
  if (!searchType) return cell;
  // The JSON of a path is the same whatever its mapping.
  if (searchType === 'json_path' || !isObject(mapping)) return { ...cell, searchType };
  if (FITTING[searchType]?.test(String(mapping.type))) return { ...cell, searchType, isMapped: true };
  const tunesVector =
    searchType === 'vector' && mapping.type === undefined && ('similarity' in mapping || 'index_options' in mapping);
  return tunesVector ? { ...cell, searchType } : cell;
}

/** Explains why a vector field cannot be made searchable and what to do about it, or gives undefined if it can. */
export function vectorObstacle(node: Node, { searchType, column, isMapped }: Cell): string | undefined {
  if (searchType !== 'vector' || isMapped) return undefined;
  if (column.isArray || (isScalar(node) && isList(node)))
    return 'a field holds only one vector. Make it a relation with "columns", which gives each vector an object';
  if (column.dimensions !== undefined) return undefined;
  return 'its column has no dimension. Declare one, as in vector(768), or map the field in "mappings"';
}
