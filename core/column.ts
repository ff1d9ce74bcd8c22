/**
 * The kind of a value, which decides its JSON and its mapping. `json` is JSON as someone typed it, like PostgreSQL's
 * `json`. `object` is JSON that the source has normalised, like `jsonb`.
 */
export type Kind =
  'integer' | 'decimal' | 'float' | 'boolean' | 'text' | 'date' | 'timestamp' | 'json' | 'object' | 'bytes' | 'other';

/** What a spec can declare a file's column to be. */
export const DECLARED_KINDS = ['text', 'integer', 'decimal', 'boolean', 'date', 'timestamp'] as const satisfies Kind[];
export type DeclaredKind = (typeof DECLARED_KINDS)[number];

/** What `types` in a spec can say. `uuid` is for MySQL's `binary(16)`, and in a file it means text. */
export const DECLARED_TYPES = [...DECLARED_KINDS, 'uuid'] as const;
export type DeclaredType = (typeof DECLARED_TYPES)[number];

/**
 * Types that could not be searched well as plain text. Most are named after the type of field that they are mapped to.
 */
export type SearchType =
  | 'money'
  | 'ip'
  | 'ip_range'
  | 'long_range'
  | 'double_range'
  | 'date_range'
  | 'tsvector'
  | 'json_path'
  | 'geo_point'
  | 'geo_shape'
  | 'vector';

/** A column of a source's table. */
export interface Column {
  readonly name: string;
  readonly kind: Kind;
  /** The type's name in the source's SQL. Only the source's dialect interprets it, and messages quote it. */
  readonly type: string;
  readonly isArray?: boolean;
  /**
   * Set if values of this family are equal exactly when their texts are, so that keys can be matched without a join.
   */
  readonly family?: string;
  readonly searchType?: SearchType;
  /** The number of dimensions of a vector, if every row has the same. */
  readonly dimensions?: number;
  /** Set if the column's type, or that of its elements, is one that DDL can alter, such as an enum. */
  readonly isUserDefined?: boolean;
  /** The name to write after `COLLATE`, in a source that cannot compare columns of different collations without one. */
  readonly collation?: string;
  /** Set if the column's collation treats some different texts as equal, for instance by ignoring case. */
  readonly looseCollation?: boolean;
  /**
   * The qualified names of the operators and aggregates of the column's type, or of its elements, by their plain names.
   * It lists only those that the plain name would not find.
   */
  readonly qualifiedNames?: Readonly<Partial<Record<string, string>>>;
  /** False where it is declared NOT NULL. */
  readonly nullable?: boolean;
  /** False where the user may not read it. */
  readonly readable?: boolean;
}

export const TEXT: Column = { name: '', kind: 'text', type: 'text' };
export const BIGINT: Column = { name: '', kind: 'integer', type: 'bigint' };
