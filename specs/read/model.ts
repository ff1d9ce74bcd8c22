// What a spec asks for, in either format, before any table has been seen.
import type { DeclaredType } from '../../core/column';
import type { SpecLocation } from './location';
import type { Json } from '../../releases/mappings/mappings';

export interface Name {
  readonly name: string;
  readonly at: SpecLocation;
}

export interface TableName extends Name {
  readonly schema?: string;
  /** The resolved path, if the name refers to a file. */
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

/** One step of a join: which rows of a table are read, and how they are joined to the previous table. */
export interface HopSpec {
  readonly table: TableName;
  readonly join?: readonly (readonly [before: Name, own: Name])[];
  /** Filters on the previous table's row. A row that fails them is joined to nothing. */
  readonly when?: readonly Filter[];
  readonly where?: readonly Filter[];
}

export type AggregateName = 'count' | 'sum' | 'min' | 'max' | 'mean';

export interface NodeSpec extends HopSpec {
  /** The field of the parent that this node fills. */
  readonly field: Name;
  readonly many?: boolean;
  readonly through?: HopSpec;
  readonly key?: readonly Name[];
  /** The columns to keep. By default all are kept. */
  readonly columns?: readonly Name[];
  readonly exclude?: readonly Name[];
  readonly rename?: readonly (readonly [column: Name, field: string])[];
  readonly firstColumnOnly?: boolean;
  /** Set if each row gives the value of its one column instead of an object. */
  readonly scalar?: boolean;
  readonly order?: readonly { readonly column: Name; readonly descending: boolean }[];
  readonly limit?: number;
  readonly distinct?: boolean;
  readonly aggregate?: { readonly name: AggregateName; readonly column?: Name };
  readonly ancestors?: readonly { readonly field: Name; readonly column: Name; readonly ontology: Name }[];
  readonly relations: readonly NodeSpec[];
  /** The spec's own `mappings`, or an empty object. It is set only on the root of a spec with a step. */
  readonly stepMappings?: Json;
}

/** Changes a finished document, as JSON text. It returns nothing to leave the document out. */
export interface Finish {
  (json: string, id: string): string | undefined | Promise<string | undefined>;
  /** Runs `work`, which calls this function for a few milliseconds, and interrupts it if a call loops for ever. */
  readonly interruptible?: (work: () => void) => void;
}

/** The names of an object's fields. A relation that gives objects maps to the names of their fields. */
export type FieldNames = ReadonlyMap<string, FieldNames | undefined>;

export interface IndexSpec {
  readonly index: string;
  /** The format of the spec's file. PGSync has its own rules for ids, empty relations and mappings. */
  readonly format: 'centric' | 'pgsync';
  /** The database to read, given the one that `--source` names. */
  readonly database?: (named: string) => string;
  readonly root: NodeSpec;
  readonly finish?: Finish;
  /** The path of the module that `finish` calls. */
  readonly step?: string;
  /** Whether money, ranges and the like get the engine's own types, or stay PostgreSQL's text. */
  readonly values?: 'searchable' | 'text';
  /** Warnings about the file's text, such as keys that have no effect. */
  readonly warnings?: readonly string[];
  /** Gives the further warnings that can be found only once the documents' fields are known. */
  readonly warningsFor?: (fields: FieldNames) => readonly string[];
  /** The index's mappings, given the properties that derive from the columns. */
  readonly mappings: (derived: Json) => Json;
  readonly settings?: Json;
}

/** One name or a list of them, each with its own line. */
export function namesAt(at: SpecLocation, names: string | readonly string[]): Name[] {
  return [names].flat().map((name, position) => ({ name, at: at.at(position) }));
}
