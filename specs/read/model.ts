// What a spec asks for, in either format, before any table has been seen.
import type { DeclaredType } from '../../core/column';
import type { SpecLocation } from './location';

export type Json = Readonly<Record<string, unknown>>;

export interface Name {
  readonly name: string;
  readonly at: SpecLocation;
}

export interface TableName extends Name {
  readonly schema?: string;
  /** Set when the name is a path. */
  readonly path?: string;
  readonly types?: readonly (readonly [column: Name, kind: DeclaredType])[];
}

export type FilterOperator = 'in' | 'not' | 'gt' | 'gte' | 'lt' | 'lte' | 'like';

export interface Filter<Column = Name> {
  readonly column: Column;
  readonly operator: FilterOperator;
  readonly values: readonly (string | null)[];
  readonly at: SpecLocation;
}

/** Some rows of a table, and how they meet those of the table before. */
export interface HopSpec {
  readonly table: TableName;
  readonly join?: readonly (readonly [before: Name, own: Name])[];
  /** Filters on the row before. One that fails them meets no rows. */
  readonly when?: readonly Filter[];
  readonly where?: readonly Filter[];
}

export type AggregateName = 'count' | 'sum' | 'min' | 'max' | 'mean';

export interface NodeSpec extends HopSpec {
  /** The field that it fills in its parent. */
  readonly field: Name;
  readonly many?: boolean;
  readonly through?: HopSpec;
  readonly key?: readonly Name[];
  /** Default: all. */
  readonly columns?: readonly Name[];
  readonly exclude?: readonly Name[];
  readonly rename?: readonly (readonly [column: Name, field: string])[];
  readonly firstColumnOnly?: boolean;
  /** A row is its one column's value, and not an object. */
  readonly scalar?: boolean;
  readonly order?: readonly { readonly column: Name; readonly descending: boolean }[];
  readonly limit?: number;
  readonly distinct?: boolean;
  readonly aggregate?: { readonly name: AggregateName; readonly column?: Name };
  readonly ancestors?: readonly { readonly field: Name; readonly column: Name; readonly ontology: Name }[];
  readonly relations: readonly NodeSpec[];
  /** For the root of a spec with a step: the spec's own `mappings`, or an empty object. */
  readonly stepMappings?: Json;
}

/** Changes a finished document, as JSON text. It returns nothing to leave the document out. */
export interface Finish {
  (json: string, id: string): string | undefined | Promise<string | undefined>;
  /** Runs `work`, which makes calls for a few milliseconds, and interrupts it if one of them loops for ever. */
  readonly interruptible?: (work: () => void) => void;
}

/** The fields of an object. A relation that gives objects has the fields of those. */
export type FieldNames = ReadonlyMap<string, FieldNames | undefined>;

export interface IndexSpec {
  readonly index: string;
  /** PGSync has its own rules for ids, empty relations and mappings. */
  readonly format: 'centric' | 'pgsync';
  /** The database to read, given the one that `--source` names. */
  readonly database?: (named: string) => string;
  readonly root: NodeSpec;
  readonly finish?: Finish;
  /** The path of the module that `finish` calls. */
  readonly step?: string;
  /** Whether money, ranges and the like get the engine's own types, or stay PostgreSQL's text. */
  readonly values?: 'searchable' | 'text';
  /** What the file says to no effect. */
  readonly warnings?: readonly string[];
  /** What else it says to no effect, given the fields that its tables turn out to give. */
  readonly warningsFor?: (fields: FieldNames) => readonly string[];
  /** The index's mappings, given the properties that derive from the columns. */
  readonly mappings: (derived: Json) => Json;
  readonly settings?: Json;
}

/** One name or a list of them, each with its own line. */
export function namesAt(at: SpecLocation, names: string | readonly string[]): Name[] {
  return [names].flat().map((name, position) => ({ name, at: at.at(position) }));
}
