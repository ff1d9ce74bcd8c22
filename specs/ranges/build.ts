// The transform of one range: finds the roots whose documents are not known yet, reads their rows, and builds them.
import { SnapshotLost } from '../../connectors/ranges';
import type { Ranges } from '../../connectors/source';
import type { Task } from '../../core/context';
import { openRecords } from '../../records/record-reader';
import { writeRecords } from '../../records/record-writer';
import type { DocumentPartition } from '../../releases/documents';
import { fingerprintsByIdOf } from '../../releases/fingerprints';
import {
  digestIn,
  idIn,
  isLeftOut,
  originLine,
  originsOf,
  readOrigins,
  storeOrigins,
} from '../../releases/range-origins';
import type { OriginLine, RootLine } from '../../releases/range-origins';
import { DamagedPart } from '../../runtime/store/ledger';
import { loadJson } from '../../runtime/store/stored-json';
import { LEFT_OUT, type Entries, type Entry } from '../build/assemble';
import { atMoment } from '../extract/clock';
import { tablesOf, type Node } from '../plan/node';
import type { Finish, IndexSpec } from '../read/model';
import { digestOfRange, digestsIn } from './digests';
import { builtEarlier, noteBuilt, type Earlier } from './earlier';
import type { RangeItem, RangePlan } from './plan';
import { idIsKey, inRange, withKeys, type Cutting } from './range';
import { documentsFrom, readRows, type RangeRows } from './rows';
import { haveTypesChanged, shapeOf } from './shape';
import { outdated, sharedSnapshot } from './snapshot';

export interface RangeSource {
  readonly spec: IndexSpec;
  readonly ranges: Ranges;
  /** The spec, checked against the tables as they are now. */
  readonly bound: (task: Task) => Promise<Node>;
  readonly partitionBytes: number;
}

/** The roots of a range, and by position the origin of each whose present rows gave a document before. */
interface Compared {
  readonly lines: readonly RootLine[];
  /** In the live release. */
  readonly released: readonly (OriginLine | undefined)[];
  /** Under an earlier snapshot of this run. */
  readonly earlier: readonly (OriginLine | undefined)[];
}

interface Read {
  /** There are none if nothing will ask for them. */
  readonly roots?: Compared;
  /** Those of the roots whose documents are not known. */
  readonly rows?: RangeRows;
}

async function releasedOf(task: Task, { released }: RangeItem, { refused }: RangePlan): Promise<OriginLine[]> {
  try {
    let origins: OriginLine[] = [];
    for (const file of released) origins = origins.concat(await readOrigins(task, file));
    const unwanted = new Set(refused);
    return unwanted.size ? origins.filter((line) => !unwanted.has(idIn(line))) : origins;
  } catch (error) {
    if (error instanceof DamagedPart) return [];
    throw error;
  }
}

/** Asks for one number, so that a range in which nothing has changed sends nothing else. */
async function stillHolds(
  cutting: Cutting,
  item: RangeItem,
  { format }: IndexSpec,
  { origins }: Earlier,
): Promise<boolean> {
  const sum = origins.reduce((total, line) => total + digestIn(line), 0n);
  return sum === (await digestOfRange(cutting, item.range, format));
}

async function readStale(
  task: Task,
  cutting: Cutting,
  { range }: RangeItem,
  { format }: IndexSpec,
  known: Record<'released' | 'earlier', readonly OriginLine[]>,
): Promise<Read> {
  const { lines, keyAt } = await digestsIn(cutting, range, format);
  const roots = { lines, released: originsOf(lines, known.released), earlier: originsOf(lines, known.earlier) };
  const stale = [...lines.keys()].filter((position) => !roots.released[position] && !roots.earlier[position]);
  if (!stale.length) return { roots };
  const tree = stale.length === lines.length ? inRange(cutting, range) : withKeys(cutting, range, stale.map(keyAt));
  return { roots, rows: await readRows(task, tree, cutting.reader, format) };
}

/** The new documents, and in their places among them those that an earlier snapshot gave and this one confirms. */
async function* withEarlier(
  task: Task,
  fresh: Entries,
  { lines, released, earlier }: Compared,
  { built }: Earlier,
): AsyncGenerator<Entry> {
  const records = await openRecords(task, built.documents);
  const positions = new Map(lines.map((line, position) => [idIn(line), position]));
  let next = 0;
  function* upTo(end: number): Generator<Entry> {
    for (; next < end; next++) {
      const origin = earlier[next];
      if (origin && !isLeftOut(origin) && !released[next]) yield [idIn(origin), records.get(idIn(origin))];
    }
  }
  for await (const entry of fresh) {
    yield* upTo(positions.get(entry[0]) ?? 0);
    yield entry;
  }
  yield* upTo(lines.length);
}

function countLeftOut(task: Task, known: readonly (OriginLine | undefined)[]): void {
  const count = known.filter((origin) => origin && isLeftOut(origin)).length;
  if (count) task.count(LEFT_OUT, count);
}

async function build(
  task: Task,
  { roots, rows }: Read,
  earlier: Earlier | undefined,
  { range }: RangeItem,
  source: RangeSource,
): Promise<DocumentPartition> {
  const { format, finish: step } = source.spec;
  const leftOut = new Set<string>();
  const finish: Finish | undefined =
    step &&
    (async (json, id) => {
      const finished = await step(json, id);
      if (finished === undefined) leftOut.add(id);
      return finished;
    });
  const building = { format, finish, isPreview: false, partitionBytes: source.partitionBytes };
  const fresh = rows ? await documentsFrom(task, rows, building) : [];
  const documents = await writeRecords(task, earlier && roots ? withEarlier(task, fresh, roots, earlier) : fresh);
  if (!roots) return { documents };

  const written = await fingerprintsByIdOf(task, documents);
  function builtNow(root: RootLine): OriginLine | undefined {
    const id = idIn(root);
    const document = leftOut.has(id) ? { hash: '', bytes: 0 } : written.get(id);
    return document && originLine(root, document);
  }
  const known = roots.lines.map((_, position) => roots.released[position] ?? roots.earlier[position]);
  countLeftOut(task, known);
  // A root that was rejected gets no origin, so it is tried again.
  const origins = roots.lines
    .map((root, position) => known[position] ?? builtNow(root))
    .filter((line) => line !== undefined);
  return { documents, origins: { from: range.from, count: origins.length, file: await storeOrigins(task, origins) } };
}

export async function buildRange(task: Task, item: RangeItem, source: RangeSource): Promise<DocumentPartition> {
  const { spec, ranges } = source;
  const plan = await loadJson(task, item.plan);
  const { folder } = plan;
  // From here on the holder's locks keep the tables as they are.
  const snapshot = folder === undefined ? undefined : await sharedSnapshot(task);
  const root = atMoment(await source.bound(task), plan.clock ?? []);
  if (shapeOf(root) !== plan.shape) throw outdated(task);
  const key = plan.key.flatMap((name) => root.key.filter((column) => column.name === name));
  const earlier = folder === undefined ? undefined : await builtEarlier(task, folder);
  const known = { released: await releasedOf(task, item, plan), earlier: earlier?.origins ?? [] };

  const read = await ranges
    .read(task, tablesOf(root), snapshot, async (reader): Promise<Read | Earlier> => {
      const cutting = { root, key, reader };
      if (earlier && (await stillHolds(cutting, item, spec, earlier))) return earlier;
      if (plan.keepsOrigins || folder !== undefined) return readStale(task, cutting, item, spec, known);
      return { rows: await readRows(task, root, reader, spec.format) };
    })
    .catch((error: unknown) => {
      throw error instanceof SnapshotLost ? outdated(task) : error;
    });
  if (plan.types !== undefined && (await haveTypesChanged(task, ranges, root, plan.types))) throw outdated(task);
  if ('built' in read) {
    countLeftOut(task, read.origins);
    task.moved({ written: read.built.documents.count });
    return read.built;
  }
  const built = { ...(await build(task, read, earlier, item, source)), hasOwnIds: idIsKey(key) };
  if (folder !== undefined) await noteBuilt(task, folder, built);
  return built;
}
