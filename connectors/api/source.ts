import type { Column } from '../../core/column';
import type { Task } from '../../core/context';
import type { Sql } from '../../dataset/sql';
import type { TableSource } from '../tables/table-source';
import type { CatalogTable, TableKeys, Location, NamedTable } from './catalog';
import type { ChangeLog } from './change-log';
import type { Dialect } from './dialect';
import type { Access, RangeSql, SharedSnapshot } from './ranges';
import type { ReleasedChangeLog } from './released-change-log';
import type { QueryDescription, RowReader } from './row-reader';

/** A table that a query can read. */
export interface Table extends TableKeys {
  readonly name: string;
  /** One query can join the tables that share this object. */
  readonly dialect: Dialect;
  /** What follows FROM. */
  readonly from: Sql;
  readonly columns: readonly Column[];
}

export interface TableColumn {
  readonly table: Table;
  readonly column: Column;
}

/** How a join compares a column of the table before with one of its own table. Each part is in the source's SQL. */
export interface KeyMatch {
  readonly operator: string;
  /** The types to which the values are cast first. */
  readonly casts?: { readonly before?: string; readonly own?: string };
  /** Set where the choice of a collation decides which keys are equal. */
  readonly collation?: string;
}

/** What a source holds. A spec is checked against it. */
export interface SourceCatalog {
  /** All the tables, from whose keys `centric init` drafts a spec. Files have no such list. */
  readonly tables?: readonly CatalogTable[];
  /** Throws `name.at.error(…)` where there is no such table. */
  open(name: NamedTable): Promise<Table>;
  /** Whether `=` compares two columns, or with `ofElements` one with the other's elements. If not, their texts meet. */
  hasEquality?(left: Column, right: Column, ofElements: boolean): Promise<boolean>;
  /** Takes the place of `hasEquality` in a source whose keys need more than `=`. If it gives nothing, their texts meet. */
  matchKeys?(before: TableColumn, own: TableColumn, ofElements: boolean): Promise<KeyMatch | undefined>;
}

/** One step into JSON: `->`, `->>`, `#>` or `#>>`, and a key, a position or a `{path}`. */
export type JsonStep = readonly [operator: string, key: string];

/** The filter that a value is for. A pattern of `like` is a text, whatever the type of this column. */
export interface ValueUse {
  readonly column: Column;
  readonly operator: 'in' | 'not' | 'like' | 'gt' | 'gte' | 'lt' | 'lte';
}

/** A source at one moment, and the SQL that it speaks. */
export interface Reader extends Dialect {
  /** A value from a spec, of the column's type. The SQL outlives this reader. Throws `at.error(…)` if it does not fit. */
  value(text: string, column: Column, at: Location, use?: ValueUse): Promise<Sql>;
  /** If the source reads such a value from its clock, as it may `now`, the text of what it stands for at this moment. */
  clockValue?(text: string, column: Column, at: Location): Promise<string | undefined>;
  /** Changes with every definition on which the JSON or the order of these columns' values depends. */
  fingerprint?(columns: readonly TableColumn[]): Promise<string>;
  /** What some steps into the value of a column lead to. */
  path(value: Sql, steps: readonly JsonStep[], column: Column, at: Location): Promise<Sql>;
  /** The rows of a query, streamed in the text format of PostgreSQL's COPY: see `toCell`. */
  read(query: Sql, reading: QueryDescription): AsyncIterable<Buffer>;
}

/** A reader for the many small queries of ranges. */
export interface RangeReader extends Reader, RangeSql {
  accessTo(table: Table): Promise<Access>;
}

/** Reads that take part of a source each, and together see it at one moment. */
export interface Ranges {
  /** Holds a snapshot of `tables` while `work` runs. Their definitions stay as they are meanwhile. */
  share(task: SourceTask, tables: readonly Table[], work: (snapshot: SharedSnapshot) => Promise<void>): Promise<void>;
  /** Reads in the snapshot of this name, or throws `SnapshotLost`. Without a name, it takes a snapshot of its own. */
  read<T>(
    task: SourceTask,
    tables: readonly Table[],
    snapshot: string | undefined,
    work: (reader: RangeReader) => Promise<T>,
  ): Promise<T>;
}

type SourceTask = Pick<Task, 'context' | 'signal'>;

/** A place with tables, from which a spec builds documents. Nothing is opened until a method is called. */
export interface Source {
  readonly dialect: Dialect;
  /** Gives `work` the catalogue. Its tables stay usable for as long as the task lasts. */
  catalog<T>(task: Task, work: (catalog: SourceCatalog) => Promise<T>): Promise<T>;
  /** Gives `work` a reader that sees all of `tables` at one moment. */
  snapshot<T>(task: Task, tables: readonly Table[], work: (reader: Reader) => Promise<T>): Promise<T>;
  /** Opens its log of changes, for the sync of this name. Without it, `centric sync` refuses the source. */
  readonly changeLog?: (sync: string, signal: AbortSignal) => Promise<ChangeLog>;
  /** A reader that keeps its connections until `signal` aborts. Without it, each of a sync's reads is a `snapshot`. */
  readonly rowReader?: (signal: AbortSignal) => Promise<RowReader>;
  /** @deprecated Offer `changeLog`, which need not read rows. A log in this form goes on working. */
  readonly changes?: (sync: string, signal: AbortSignal) => Promise<ReleasedChangeLog>;
  /** With this, a large spec is read by many tasks, and only its changed roots are built. Without, one task reads all. */
  readonly ranges?: Ranges;
  /** A faster way to read tables for a TypeScript pipeline. Without it, `connectorTables` reads them through `snapshot`. */
  readonly tableSource?: TableSource;
  /** Another database of the same server, as PGSync's schemas name one. `choose` is given this one's name, or ''. */
  withDatabase?(choose: (named: string) => string): Source;
}
