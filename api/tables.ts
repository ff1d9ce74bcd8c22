// The general processors
export { model } from '../connectors/processors/model';
export { readInput, readInputWith } from '../connectors/processors/read-input';
export { partitionBy } from '../connectors/processors/partition-by';
export { transformRows } from '../connectors/processors/transform-rows';
export { toDocuments } from '../connectors/processors/to-documents';
export { asDocuments, exportRows, type Outlet } from '../connectors/processors/export-rows';
export { asView } from '../connectors/postgres/sink';
export { loadRows, type Rows } from '../connectors/processors/rows';
export type { RowOf } from '../core/model';

// SQL, for what Dataset cannot say
export { Sql, sql } from '../dataset/sql';
export { duckdb } from '../connectors/tables/duckdb';
export { writeSqlRecords } from '../connectors/processors/sql-records';
