// SQL of one's own, on PostgreSQL and on DuckDB
export { Catalog, type CatalogColumn, type CatalogTable } from '../connectors/postgres/catalog';
export { inSnapshot, type Snapshot } from '../connectors/postgres/snapshot';
export { duckdb } from '../connectors/tables/duckdb';
export { readCopy, readTable } from '../connectors/files';
export { reportingSkips } from '../connectors/tables/folder-tables';
export { writePartitions } from '../dataset/partitions';
export { Sql, sql } from '../dataset/sql';

export { importUserModule } from '../workers/catalogue';
