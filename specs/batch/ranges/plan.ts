// The source activity of a spec that is read in ranges. It reads keys and a sample, and no document's rows.
import type { Ranges, Reader } from '../../../connectors/api/source';
import type { StoredFile, Task } from '../../../core/context';
import { UsageError } from '../../../core/errors';
import { runFolder } from '../../../core/pipeline/plan';
import { sql, Sql } from '../../../dataset/sql';
import type { Destination } from '../../../releases/destination';
import type { Reuse } from '../../../releases/documents';
import { canReuseIn, hashCommonInputs, planRangeReuse } from '../../../releases/incremental/reuse';
import type { IndexDefinition } from '../../../releases/mappings/mappings';
import { checksumOf } from '../../../runtime/checksum';
import { storeJson, type StoredJson } from '../../../runtime/store/stored-json';
import { JsonTypes } from '../../build/json-types';
import type { DocumentBuilder } from '../../builder/document-builder';
import { allRoots } from '../../builder/roots';
import { type Cell, type JsonTypesOf } from '../../plan/node';
import { comparingFilters, readClock, type ClockReading } from '../../sql/clock';
import type { RangeScope, KeyRange } from '../../sql/key-range';
import { readBlocks } from '../whole/spool';
import { findRangeKey } from './access';
import { cutRanges, estimateRootsPerRange, type RangeStart } from './cut';
import { columnFingerprintOf, hashOf, readDefinitionFingerprint, readTypeFingerprint } from './fingerprint';

/** What all the ranges of a run have in common. */
export interface RangePlan {
  /** The names of the columns that the roots are cut by. */
  readonly key: readonly string[];
  /** The fingerprint of the columns that the spec reads. */
  readonly shape: string;
  /** The fingerprint of the user's own types, if the spec reads any. */
  readonly types?: string;
  /** What the filters' values such as `now` stand for in every range. */
  readonly clock?: readonly ClockReading[];
  /** Where the ranges note what they have built. A lone range shares no snapshot, and has no such folder. */
  readonly folder?: string;
  /** Whether the next release will want the digests of these roots. */
  readonly keepsOrigins: boolean;
  /** The ids that have a row digest in the live release, though its destination refused their documents. */
  readonly refused: readonly string[];
}

export interface RangeItem {
  readonly range: KeyRange;
  readonly plan: StoredJson<RangePlan>;
  /** The files in which the live release has noted the row digests of these roots. */
  readonly released: readonly StoredFile[];
}

export interface PlannedRanges {
  readonly items: readonly RangeItem[];
  readonly index: IndexDefinition;
  readonly jsonTypesOf: JsonTypesOf;
  readonly reuse?: Reuse;
}

export interface RangeRequest {
  readonly builder: DocumentBuilder;
  readonly ranges: Ranges;
  readonly destinations: readonly Destination[];
  readonly partitionBytes: number;
}

/** The mappings must be known before the first range is loaded. A value's first character tells its type. */
async function readJsonTypes(builder: DocumentBuilder, reader: Reader): Promise<JsonTypesOf> {
  // The caller may ask with another copy of the tree, which has the same cells and other nodes.
  const found = new Map<Cell, JsonTypes>();
  const withPaths = builder.nodes.filter(({ cells }) => cells.some(({ searchType }) => searchType === 'json_path'));
  for (const { node, query: rows } of await builder.queries(allRoots, reader, withPaths)) {
    const types = new JsonTypes(node);
    const cells = node.cells.map(({ searchType }, position) => {
      const cell = Sql.raw(`c${2 + node.children.length + position}`);
      return searchType === 'json_path'
        ? sql`CASE WHEN ${cell} LIKE '[%' THEN ${cell} ELSE left(${cell}, 1) END`
        : sql`0`;
    });
    const query = sql`SELECT DISTINCT ${Sql.join(cells)} FROM (${rows}) AS node`;
    const chunks = reader.read(query, { ...node.spec.table, values: [] });
    for await (const block of readBlocks(chunks, node.hop.table.name)) types.scan(block, 0);
    for (const cell of node.cells) found.set(cell, types);
  }
  return (_node, cell) => found.get(cell)?.of(cell) ?? [];
}

/** A run that starts over keeps its cuts, so that each range finds what was built of it. */
async function loadOrMakeCuts(
  { context: { store } }: Task,
  folder: string,
  make: () => Promise<RangeStart[]>,
): Promise<RangeStart[]> {
  const key = `${folder}/cuts.json`;
  if ((await store.read(key)) === undefined) await store.create(key, JSON.stringify(await make()));
  return JSON.parse((await store.read(key)) ?? '') as RangeStart[];
}

async function planWith(
  task: Task,
  request: RangeRequest,
  { key: columns, reader }: Omit<RangeScope, 'root'>,
): Promise<PlannedRanges> {
  const { destinations, partitionBytes } = request;
  const clock: ClockReading[] = [];
  for (const filter of comparingFilters(request.builder.root)) clock.push(...(await readClock(filter, reader)));
  const builder = request.builder.atMoment(clock);
  const { spec, root } = builder;
  const scope = { root, key: columns, reader };
  const roots = await estimateRootsPerRange(scope, spec.format, partitionBytes);
  const jsonTypesOf = await readJsonTypes(builder, reader);
  const index = builder.indexDefinition(jsonTypesOf);

  const [key, shape] = [scope.key.map(({ name }) => name), columnFingerprintOf(builder)];
  const ontologies = await Promise.all(builder.ontologies.map(checksumOf));
  const fingerprint = await readDefinitionFingerprint(builder, reader);
  const common = await hashCommonInputs(task, [key, shape, fingerprint, ontologies]);
  const keepsOrigins = canReuseIn(destinations, task);
  const { reuse, released } = await planRangeReuse(destinations, task, { type: spec.index, index }, common);

  const folder = `${runFolder(task.run)}/ranges/${hashOf([task.site.processor.id, common, reuse.kept?.run, partitionBytes])}`;
  const cuts = await loadOrMakeCuts(task, folder, () => cutRanges(scope, roots, released?.ranges));
  const plan = await storeJson<RangePlan>(task, {
    key,
    shape,
    types: await readTypeFingerprint(builder, reader),
    clock,
    folder: cuts.length > 1 ? folder : undefined,
    keepsOrigins,
    refused: released?.refused ?? [],
  });
  const items = cuts.map(({ from, files }, position) => ({
    range: { from, to: cuts[position + 1]?.from },
    plan,
    released: files,
  }));
  return { items, index, jsonTypesOf, reuse: keepsOrigins ? reuse : undefined };
}

/** Cuts a spec's roots into ranges, or gives nothing if its tables have to be read whole. */
export async function planRanges(task: Task, request: RangeRequest): Promise<PlannedRanges | undefined> {
  const { builder, ranges } = request;
  const { spec, root } = builder;
  try {
    return await ranges.read(task, builder.tables, undefined, async (reader) => {
      const { key, advice } = await findRangeKey(root, reader);
      if (advice) {
        task.warn(advice, spec.index);
        task.context.log.warn({}, advice);
      }
      return key && planWith(task, request, { key, reader });
    });
  } catch (error) {
    // The sample reads all nodes in one query. Reading the tables whole meets the same fault, and names its table.
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}
