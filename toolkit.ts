// What sources and transforms are built from, for those who write their own processors.

// Tables from databases and files
export type { Condition, TableRequest, Tables, TableSource } from './connectors/tables/table-source';
export { connectorTables } from './connectors/tables/connector-tables';
export { isPostgresAddress, withDatabase } from './connectors/postgres/address';
export { postgresTables } from './connectors/postgres/table-source';
export type { CatalogTable } from './connectors/api/catalog';
export { folderTables, readFiles, reportingSkips, requireTable } from './connectors/files/folder-tables';
export { readLookupFiles } from './connectors/files/lookup-files';
export { checksumOf } from './runtime/checksum';
export { fileSettings, findFiles, findTable, readTable, respellings, type ReadOptions } from './connectors/files';
export { readInputWith } from './connectors/files/read-input';

// Connectors of your own
export type { Checkup, Connector } from './connectors/api/connector';
export { addConnector } from './connectors/registry/list';
export type { Addresses, AddressSyntax } from './core/settings/addresses';
export { urlAddresses } from './core/settings/url-syntax';
export type { Finding } from './connectors/api/finding';
export type { Reader, Source, SourceCatalog, Table } from './connectors/api/source';
export { findListed, type NamedTable } from './connectors/api/catalog';
export type { Column } from './core/column';
export { standardSql, type Dialect } from './connectors/api/dialect';
export { toCell } from './runtime/text/copy-text';
export { duckdbColumns, duckdbReader, duckdbSql } from './connectors/duckdb/reader';

// Connectors that a sync can follow or write to, and sources that are read in ranges
export { positionAt, RebuildNeeded } from './connectors/api/change-log';
export type {
  ChangeBatch,
  ChangeLog,
  ChangeStream,
  Position,
  SubscribedTable,
  Subscription,
  TableUse,
} from './connectors/api/change-log';
export { UnreadableRows, type RowReader } from './connectors/api/row-reader';
export type {
  CheckpointStore,
  LiveDestination,
  LiveWriter,
  RejectStore,
  StoredIndex,
} from './connectors/api/live-destination';
export { documentHash } from './runtime/checksum';
export { SnapshotLost } from './connectors/api/ranges';
export type { RangeReader, Ranges } from './connectors/api/source';

// Web services
export { WebService, webSettings, type WebServiceOptions } from './connectors/http/web-service';
export { pages } from './connectors/http/pages';
export { readBatches } from './connectors/http/read-batches';
export { narrowing } from './connectors/tables/narrowing';

// Ontologies
export { labelOf, Ontology, type OntologyData, type Term } from './ontology/ontology';
export { readOntology } from './ontology/read-ontology';

// The store
export type { StoredFile } from './core/context';
export { partitionAt } from './core/pipeline/partitions';
export { assignPartitions } from './dataset/partitions';
export { loadTable, storePartitions, storeTable, type StoredTable } from './runtime/tables/stored-table';
export { loadRows } from './processors/rows';
export { loadJson, storeJson, type StoredJson } from './runtime/store/stored-json';

// SQL on DuckDB, for what Dataset cannot say
export { Sql, sql } from './dataset/sql';
export { duckdb } from './runtime/duckdb';
export { requireUnique } from './runtime/tables/unique';
export { writeSqlRecords } from './processors/sql-records';

// Rows of text that are sorted by keys, and nested by them
export type { SortedFile, SortedRows } from './records/sorted/format';
export { readSorted } from './connectors/files/read-sorted';
export { partitionSorted } from './processors/partition-sorted';
export { writeNested } from './records/sorted/write-nested';

// JSON that is serialised once, and copied into many documents
export type { Records } from './records/records';
export type { RecordEntry } from './records/record-writer';
export { openRecords } from './records/record-reader';
export { Encoded, type Encodable } from './runtime/json/encode';
export { fragment } from './records/model-writer';
export { splitFields, unmarked, withFields } from './records/fields';

// Releases
export { mappingsOf } from './releases/mappings/derive-mappings';
export type { IndexDefinition } from './releases/mappings/mappings';
export { publishing } from './connectors/registry/destinations';
export type {
  Destination,
  DestinationFactory,
  DocumentStage,
  RecordChange,
  ReleaseRecord,
  RunLoad,
} from './releases/destination';
export type { Build } from './releases/history/record';
export { countStaged } from './releases/staging/manifest';
// eslint-disable-next-line @typescript-eslint/no-deprecated -- released, so it stays
export type { Outlet, RowSink } from './processors/export-rows';

// Building only the documents whose rows have changed
export { digestsBy } from './runtime/tables/digests';
export { canReuse, loadSettings, planReuse } from './connectors/registry/destinations';
export type { Reuse } from './releases/documents';

// Small helpers
export { pick } from './core/pipeline/model';
export { byKey, groupBy, sortedDistinct } from './core/collections';
export { inPairs, together } from './runtime/in-pairs';

// Kept for programs that already use them
export {
  /** @deprecated Read tables with `postgresTables`. */
  Catalog,
  /** @deprecated It describes the columns of `Catalog`. */
  type CatalogColumn,
} from './connectors/postgres/catalog';
export {
  /** @deprecated `postgresTables` reads all its tables from one snapshot. */
  inSnapshot,
  /** @deprecated It is what `inSnapshot` gives. */
  type Snapshot,
} from './connectors/postgres/snapshot';
export {
  /** @deprecated Declare the column as a `timestamp`, and the readers convert it. */
  withYearFirst,
} from './connectors/files';
export {
  /** @deprecated Check a value with `z.looseObject({})`. */
  isObject,
} from './core/collections';
export {
  /** @deprecated Count with `task.count` or `task.warn`. */
  Tally,
} from './core/tally';
export {
  /** @deprecated Use `isPostgresAddress`, which knows every spelling. */
  POSTGRES_URL,
} from './core/settings/urls';
export {
  /** @deprecated Use a package such as fastest-levenshtein. */
  nearest,
} from './core/text/suggest';
export {
  /** @deprecated Use `import()`, or give `run` the path of the file. */
  importUserModule,
} from './runtime/user-modules';
