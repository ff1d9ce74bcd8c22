// From the types of a document's fields to their mappings, for specs and for models alike.
import type { Kind, SearchType } from '../../core/column';
import type { Field, Model, ScalarType } from '../../core/pipeline/model';
import { overlay, type Json } from './mappings';

/** `term` is an ontology's `{ id, name }`. */
export type FieldType = Kind | Exclude<SearchType, 'json_path'> | 'int32' | 'term';

export interface DocumentField {
  readonly name: string;
  /** For an object, its fields. */
  readonly type: FieldType | readonly DocumentField[];
  readonly isList?: boolean;
  /** The number of dimensions, if the field is a vector. */
  readonly dimensions?: number;
  /**
   * Parameters that override the derived mapping. Except on an object, one with a `type` replaces that mapping whole.
   */
  readonly mapping?: Json;
}

export interface MappingStyle {
  readonly lists: 'nested' | 'object';
  /** The mappings in which this style differs from `MAPPINGS`. Null leaves the field for the engine to map. */
  readonly types?: Readonly<Partial<Record<FieldType, Json | null>>>;
}

const TEXT = { type: 'text', fields: { keyword: { type: 'keyword', ignore_above: 256 } } };
/** The engine refuses a term of over 32,766 bytes, and a character takes up to four. */
const KEYWORD = { type: 'keyword', ignore_above: 8191 };
export const STORED_ONLY = { type: 'object', enabled: false };
/** A value such as NaN, a date BC or an invalid shape stays in the document, and only cannot be searched for. */
const lenient = (type: string): Json => ({ type, ignore_malformed: true });

/** Marks a type that the user did not ask for by name, so an engine that lacks it may be given another. */
export const ADAPTABLE = { centric: 'adaptable' };

const MAPPINGS: Readonly<Record<FieldType, Json>> = {
  // With `coerce` on, the field would silently drop a fraction.
  int32: { type: 'integer', coerce: false },
  integer: lenient('long'),
  decimal: lenient('double'),
  float: lenient('double'),
  boolean: { type: 'boolean' },
  text: TEXT,
  date: lenient('date'),
  timestamp: lenient('date'),
  json: STORED_ONLY,
  object: STORED_ONLY,
  bytes: { type: 'keyword', index: false, doc_values: false },
  other: KEYWORD,
  term: { properties: { id: KEYWORD, name: TEXT } },
  money: lenient('double'),
  ip: { ...lenient('ip'), fields: { keyword: KEYWORD } },
  ip_range: { type: 'ip_range', fields: { keyword: KEYWORD } },
  long_range: { type: 'long_range' },
  double_range: { type: 'double_range' },
  date_range: { type: 'date_range' },
  tsvector: TEXT,
  geo_point: { ...lenient('geo_point'), meta: ADAPTABLE },
  geo_shape: { ...lenient('geo_shape'), meta: ADAPTABLE },
  vector: {
    type: 'dense_vector',
    index: true,
    // Cosine would have the engine refuse a row whose vector is zero. Vectors of length 1 rank the same under both.
    similarity: 'l2_norm',
    // The default rounds vectors to bytes or bits, and then finds the wrong neighbours where there are few dimensions.
    index_options: { type: 'hnsw', m: 16, ef_construction: 100 },
    meta: ADAPTABLE,
  },
};

/** Users' queries depend on these styles, so the mapping that a style gives a type must never change. */
export const STYLES = {
  centric: { lists: 'nested' },
  /** PGSync leaves mappings to the engine, which takes every string for text and maps JSON as it comes. */
  pgsync: { lists: 'object', types: { json: null, object: null, bytes: TEXT, other: TEXT } },
  /** A model's values are checked before they are sent, and every JSON string is matched whole, a timestamp too. */
  model: {
    lists: 'nested',
    types: {
      text: { type: 'keyword' },
      timestamp: { type: 'keyword' },
      integer: { type: 'long', coerce: false },
      float: { type: 'double' },
    },
  },
} satisfies Record<string, MappingStyle>;

function fieldMapping({ type, isList, dimensions, mapping }: DocumentField, style: MappingStyle): Json | null {
  if (typeof type !== 'string')
    return overlay({ type: isList ? style.lists : 'object', properties: propertiesOf(type, style) }, mapping);
  if (mapping?.type) return mapping;
  const derived = { ...MAPPINGS, ...style.types }[type];
  return derived && overlay(type === 'vector' ? { ...derived, dims: dimensions } : derived, mapping);
}

export function propertiesOf(fields: readonly DocumentField[], style: MappingStyle): Json {
  const mappings = fields.map((field) => [field.name, fieldMapping(field, style)] as const);
  return Object.fromEntries(mappings.filter(([, mapping]) => mapping));
}

const MODEL_TYPES: Readonly<Record<ScalarType, FieldType>> = {
  string: 'text',
  timestamp: 'timestamp',
  boolean: 'boolean',
  int32: 'int32',
  int64: 'integer',
  double: 'float',
};

const fromModel = ({ name, type, label, mapping }: Field): DocumentField => ({
  name,
  type: typeof type === 'string' ? MODEL_TYPES[type] : type.fields.map(fromModel),
  isList: label === 'repeated',
  mapping,
});

/** Strings and timestamps are keywords, lists of objects are nested, and a field that the model lacks is refused. */
export function mappingsOf(model: Model<unknown>): Json {
  return { dynamic: 'strict', properties: propertiesOf(model.fields.map(fromModel), STYLES.model) };
}
