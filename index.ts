// What a pipeline needs. With toolkit.ts and testing.ts this is the whole public API, and the built-in pipelines use nothing else.
import type * as client from './client/run';
import type * as waiting from './client/wait';

// Pipelines
export { chain, step, type Step } from './core/pipeline/step';
export { parts, processor, type Processor } from './core/pipeline/processor';
export type { Pipeline } from './core/pipeline/pipeline';
export { forEach, parallel, sequence, when } from './core/pipeline/operators';
export { eachPartition, type Partition, type Partitions } from './core/pipeline/partitions';
export type { Context, Resource, Task } from './core/context';
export { createContext } from './runtime/context';
export { TerminalError, TransientError, UsageError } from './core/errors';
export {
  /** Zod, in the version that centric uses, for a processor's `settings`. */
  z,
} from 'zod';

// Rows
export { Dataset } from './dataset/dataset';
export { expr } from './dataset/expression';
export { withMethods } from './dataset/methods';
export { appendId, filterByValue } from './dataset/transforms';
export type { Model, RowOf } from './core/pipeline/model';
export { model } from './processors/model';
export type { Rows } from './processors/rows';
export { readInput } from './connectors/files/read-input';
export { partitionBy } from './processors/partition-by';
export { transformRows } from './processors/transform-rows';
export { exportRows } from './processors/export-rows';
export { asView } from './connectors/postgres/view/as-view';

// Documents
export type { DocumentPartition, Documents, Staged } from './releases/documents';
export { toDocuments } from './processors/to-documents';
export { specDocuments } from './specs/batch/stage';
export { writeRecords } from './records/record-writer';
export { annotate } from './connectors/http/annotate';
export { asDocuments, index, publish } from './connectors/registry/destinations';

// Runs
export type { RunOptions } from './client/run';
export type { RunResult } from './client/follow';

/** Runs a pipeline on Temporal and waits for its result. The client is loaded on first use. */
export const run: typeof client.run = async (...args) => (await import('./client/run')).run(...args);

// Syncs
export type { WaitOptions } from './client/wait';
export type { WaitResult } from './sync/wait';

/**
 * Returns once a running sync has made everything searchable that was committed before the call. `spec` is the path of
 * its spec, and `settings` name its source and its search engine.
 *
 * @example
 * ```ts
 * import { waitForSync } from 'centric-etl';
 *
 * export async function waitForOrders(): Promise<void> {
 *   await waitForSync('shop.yaml', { source: 'postgres://localhost/shop', search: 'http://localhost:9200' });
 * }
 * ```
 */
export const waitForSync: typeof waiting.waitForSync = async (...args) =>
  (await import('./client/wait')).waitForSync(...args);
