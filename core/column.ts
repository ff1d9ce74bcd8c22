/** What a value is, as far as its JSON and its mapping go. `json` is JSON as someone typed it; `object` is tidy. */
export type Kind =
  'integer' | 'decimal' | 'float' | 'boolean' | 'text' | 'date' | 'timestamp' | 'json' | 'object' | 'bytes' | 'other';

/** What a spec can declare a file's column to be. */
export const DECLARED_KINDS = ['text', 'integer', 'decimal', 'boolean', 'date', 'timestamp'] as const satisfies Kind[];
export type DeclaredKind = (typeof DECLARED_KINDS)[number];

/** What `types` in a spec can say. `uuid` is for MySQL's `binary(16)`, and in a file it means text. */
export const DECLARED_TYPES = [...DECLARED_KINDS, 'uuid'] as const;
export type DeclaredType = (typeof DECLARED_TYPES)[number];

/** A value whose text says too little to a search engine. Most are named after the type of field that they get. */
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
  /** In the source's own SQL. Only its dialect reads this; messages quote it. */
  readonly type: string;
  readonly isArray?: boolean;
  /** Set where values of this family are equal exactly when their texts are, so that keys are matched without a join. */
  readonly family?: string;
  readonly searchType?: SearchType;
  /** Of a vector, where every row has the same. */
  readonly dimensions?: number;
  /** Its type, or that of its elements, is one that DDL can alter, such as an enum. */
  readonly isUserDefined?: boolean;
  /** What follows `COLLATE`, in a source where two columns with different collations have no plain `=`. */
  readonly collation?: string;
  /** Its collation takes some different texts for equal. */
  readonly looseCollation?: boolean;
  /** The operators and aggregates of its type, or of its elements, that their plain names do not find, with names that do. */
  readonly qualifiedNames?: Readonly<Partial<Record<string, string>>>;
  /** False where it is declared NOT NULL. */
  readonly nullable?: boolean;
  /** False where the user may not read it. */
  readonly readable?: boolean;
}

export const TEXT: Column = { name: '', kind: 'text', type: 'text' };
export const BIGINT: Column = { name: '', kind: 'integer', type: 'bigint' };
