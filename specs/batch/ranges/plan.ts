// The source activity of a spec that is read in ranges. It reads keys and a sample, and no document's rows.
import type { Ranges } from '../../../connectors/api/source';
import type { StoredFile, Task } from '../../../core/context';
import { UsageError } from '../../../core/errors';
import { runFolder } from '../../../core/pipeline/plan';
import { sql, Sql } from '../../../dataset/sql';
import type { Destination } from '../../../releases/destination';
import type { Reuse } from '../../../releases/documents';
import type { IndexDefinition } from '../../../releases/mappings/mappings';
import { canReuseIn, hashCommonInputs, planRangeReuse } from '../../../releases/incremental/reuse';
import { checksumOf } from '../../../runtime/checksum';
import { storeJson, type StoredJson } from '../../../runtime/store/stored-json';
import { atMoment, comparingFilters, readClock, type ClockReading } from '../../sql/clock';
import { JsonTypes } from '../../build/json-types';
import { queryOf } from '../../sql/query';
import { readBlocks } from '../whole/spool';
import { indexDefinition } from '../../plan/mappings';
import { bottomUp, tablesOf, type Cell, type JsonTypesOf, type Node } from '../../plan/node';
import type { IndexSpec } from '../../read/model';
import { findRangeKey } from './access';
import { cutRanges, estimateRootsPerRange, type RangeStart } from './cut';
import type { RangeScope, KeyRange } from './range';
import { fingerprintBeyondDigests, fingerprintOfTypes, hashOf, shapeOf } from './fingerprint';

/** What all the ranges of a run have in common. */
export interface RangePlan {
  /** The names of the columns that the roots are cut by. */
  readonly key: readonly string[];
  readonly shape: string;
  /** The fingerprint of the user's own types, if the spec reads any. */
  readonly types?: string;
  /** What the filters' values such as `now` stand for in every range. */
  readonly clock?: readonly ClockReading[];
  /** Where the ranges note what they have built. A lone range shares no snapshot, and has no such folder. */
  readonly folder?: string;
  /** Whether the next release will want the digests of these roots. */
  readonly keepsOrigins: boolean;
  /** The documents that the live release has an origin for, and its destination refused. */
  readonly refused: readonly string[];
}

export interface RangeItem {
  readonly range: KeyRange;
  readonly plan: StoredJson<RangePlan>;
  /** What the live release made these roots' documents from. */
  readonly released: readonly StoredFile[];
}

export interface Planned {
  readonly items: readonly RangeItem[];
  readonly index: IndexDefinition;
  readonly jsonTypesOf: JsonTypesOf;
  readonly reuse?: Reuse;
}

export interface Planning {
  readonly spec: IndexSpec;
  readonly root: Node;
  readonly ranges: Ranges;
  readonly destinations: readonly Destination[];
  readonly partitionBytes: number;
}

/** The mappings must be known before the first range is loaded. A value's first character tells its type. */
async function readJsonTypes({ root, reader }: RangeScope, format: IndexSpec['format']): Promise<JsonTypesOf> {
  // This tree is a copy of the caller's, with which it shares its cells and not its nodes.
  const found = new Map<Cell, JsonTypes>();
  for (const node of bottomUp(root).filter(({ cells }) => cells.some(({ searchType }) => searchType === 'json_path'))) {
    const types = new JsonTypes(node);
    const cells = node.cells.map(({ searchType }, position) => {
      const cell = Sql.raw(`c${2 + node.children.length + position}`);
      return searchType === 'json_path'
        ? sql`CASE WHEN ${cell} LIKE '[%' THEN ${cell} ELSE left(${cell}, 1) END`
        : sql`0`;
    });
    const query = sql`SELECT DISTINCT ${Sql.join(cells)} FROM (${await queryOf(node, reader, format)}) AS node`;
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
  planning: Planning,
  { key: columns, reader }: Omit<RangeScope, 'root'>,
): Promise<Planned> {
  const { spec, destinations, partitionBytes } = planning;
  const clock: ClockReading[] = [];
  for (const filter of comparingFilters(planning.root)) clock.push(...(await readClock(filter, reader)));
  const root = atMoment(planning.root, clock);
  const cutting = { root, key: columns, reader };
  const roots = await estimateRootsPerRange(cutting, spec.format, partitionBytes);
  const jsonTypesOf = await readJsonTypes(cutting, spec.format);
  const index = indexDefinition(spec, root, jsonTypesOf);

  const [key, shape] = [cutting.key.map(({ name }) => name), shapeOf(root)];
  const ontologies = bottomUp(root).flatMap(({ cells }) => cells.flatMap(({ ontology }) => ontology?.name ?? []));
  const fingerprint = await fingerprintBeyondDigests(root, reader);
  const common = await hashCommonInputs(task, [key, shape, fingerprint, await Promise.all(ontologies.map(checksumOf))]);
  const keepsOrigins = canReuseIn(destinations, task);
  const { reuse, released } = await planRangeReuse(destinations, task, { type: spec.index, index }, common);

  const folder = `${runFolder(task.run)}/ranges/${hashOf([task.site.processor.id, common, reuse.kept?.run, partitionBytes])}`;
  const cuts = await loadOrMakeCuts(task, folder, () => cutRanges(cutting, roots, released?.ranges));
  const plan = await storeJson<RangePlan>(task, {
    key,
    shape,
    types: await fingerprintOfTypes(root, reader),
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
export async function planRanges(task: Task, planning: Planning): Promise<Planned | undefined> {
  const { spec, root, ranges } = planning;
  try {
    return await ranges.read(task, tablesOf(root), undefined, async (reader) => {
      const { key, advice } = await findRangeKey(root, reader);
      if (advice) {
        task.warn(advice, spec.index);
        task.context.log.warn({}, advice);
      }
      return key && planWith(task, planning, { key, reader });
    });
  } catch (error) {
    // The sample reads all nodes in one query. Reading them apart meets the same fault, and tells whose it is.
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}
