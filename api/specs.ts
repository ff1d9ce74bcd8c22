// SQL of one's own, on PostgreSQL and on DuckDB
export { Catalog, type CatalogColumn, type CatalogTable } from '../connectors/postgres/catalog';
export { inSnapshot, type Snapshot } from '../connectors/postgres/snapshot';
export { duckdb } from '../connectors/tables/duckdb';
export { readTable } from '../connectors/files';
export { reportingSkips } from '../connectors/tables/folder-tables';
export { Sql, sql } from '../dataset/sql';

export type { StoredFile } from '../core/context';
export { importUserModule } from '../workers/catalogue';
