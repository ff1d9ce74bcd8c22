// The public API. The built-in pipelines use nothing else.
import type * as client from './cli/client/run';

// Pipelines
export { chain, step, type Step } from './core/step';
export { parts, processor, type Processor } from './core/processor';
export type { Pipeline } from './core/pipeline';
export { forEach, parallel, sequence, when } from './core/operators';
export { eachPartition, partitionAt, type Partition, type Partitions } from './core/partitions';
export type { Context, Resource, Task } from './core/context';
export { createContext } from './connectors/context/context';
export { TerminalError, TransientError, UsageError } from './core/errors';
export { z } from 'zod';

// Rows
export { pick, type Model } from './core/model';
export { byKey, groupBy, sortedDistinct } from './core/collections';
export { nearest } from './core/suggest';
export { Tally } from './core/tally';
export { Dataset } from './dataset/dataset';
export { withMethods } from './dataset/methods';
export { expr } from './dataset/expression';
export { appendId, filterByValue } from './dataset/transforms';
export { assignPartitions } from './dataset/partitions';
export { requireUnique } from './connectors/tables/unique';

// Sources
export type { Condition, TableRequest, Tables, TableSource } from './connectors/tables/table-source';
export { postgresTables } from './connectors/postgres/table-source';
export { folderTables, readFiles, requireTable } from './connectors/tables/folder-tables';
export { fileSettings, findFiles, findTable, type ReadOptions } from './connectors/files';
export { labelOf, Ontology, type OntologyData, type Term } from './connectors/ontology/ontology';
export { readOntology } from './connectors/ontology/read-ontology';

// The store
export { loadTable, storePartitions, storeTable, type StoredTable } from './connectors/tables/stored-table';
export { loadJson, storeJson, type StoredJson } from './connectors/store/stored-json';

// Documents
export type { Records } from './connectors/documents/records';
export { writeRecords, type RecordEntry } from './connectors/documents/record-writer';
export { openRecords } from './connectors/documents/record-reader';
export { Encoded, type Encodable } from './connectors/documents/json';
export { splitFields, unmarked, withFields } from './connectors/documents/fields';
export { mappingsOf, type IndexDefinition } from './connectors/search/mappings';
export type { DocumentPartition, Documents, Staged } from './connectors/release/documents';
export { index } from './connectors/release/index-processor';
export { publish, publishing } from './connectors/release/publish';

// Runs
export type { RunOptions } from './cli/client/run';
export type { RunResult } from './cli/client/follow';

/** Runs a pipeline on Temporal and waits for its result. The client is loaded on first use. */
export const run: typeof client.run = async (...args) => (await import('./cli/client/run.js')).run(...args);
export * from './api/specs';
export * from './api/tables';
export * from './api/web';
