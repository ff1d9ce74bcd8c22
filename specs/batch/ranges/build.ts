// The transform of one range: finds the roots whose documents are not known yet, reads their rows, and builds them.
import { SnapshotLost } from '../../../connectors/api/ranges';
import type { Ranges } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import { openRecords } from '../../../records/record-reader';
import { writeRecords } from '../../../records/record-writer';
import type { DocumentPartition } from '../../../releases/documents';
import { readDocumentHashesById } from '../../../releases/staging/document-hashes';
import {
  digestIn,
  idIn,
  isLeftOut,
  digestLine,
  matchDigests,
  readDigests,
  storeDigests,
} from '../../../releases/incremental/range-digests';
import type { DigestLine, RootLine } from '../../../releases/incremental/range-digests';
import { DamagedPart } from '../../../runtime/store/ledger';
import { loadJson } from '../../../runtime/store/stored-json';
import { LEFT_OUT, type DocumentEntries, type DocumentEntry } from '../../build/assemble';
import { atMoment } from '../../sql/clock';
import { tablesOf, type Node } from '../../plan/node';
import type { Finish, IndexSpec } from '../../read/model';
import { readRangeDigest, readRootDigests } from './digests';
import { findEarlierBuild, noteBuilt, type EarlierBuild } from './earlier';
import type { RangeItem, RangePlan } from './plan';
import { idIsKey, inRange, withKeys, type RangeScope } from './range';
import { buildDocuments, readRows, type RangeRows } from './rows';
import { haveTypesChanged, shapeOf } from './fingerprint';
import { snapshotEndedError, awaitSharedSnapshot } from './snapshot';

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
  readonly released: readonly (DigestLine | undefined)[];
  /** Under an earlier snapshot of this run. */
  readonly earlier: readonly (DigestLine | undefined)[];
}

interface Read {
  /** There are none if nothing will ask for them. */
  readonly roots?: Compared;
  /** Those of the roots whose documents are not known. */
  readonly rows?: RangeRows;
}

async function loadReleasedDigests(task: Task, { released }: RangeItem, { refused }: RangePlan): Promise<DigestLine[]> {
  try {
    let origins: DigestLine[] = [];
    for (const file of released) origins = origins.concat(await readDigests(task, file));
    const unwanted = new Set(refused);
    return unwanted.size ? origins.filter((line) => !unwanted.has(idIn(line))) : origins;
  } catch (error) {
    if (error instanceof DamagedPart) return [];
    throw error;
  }
}

/** Asks for one number, so that a range in which nothing has changed sends nothing else. */
async function isStillCurrent(
  cutting: RangeScope,
  item: RangeItem,
  { format }: IndexSpec,
  { origins }: EarlierBuild,
): Promise<boolean> {
  const sum = origins.reduce((total, line) => total + digestIn(line), 0n);
  return sum === (await readRangeDigest(cutting, item.range, format));
}

async function readStale(
  task: Task,
  cutting: RangeScope,
  { range }: RangeItem,
  { format }: IndexSpec,
  known: Record<'released' | 'earlier', readonly DigestLine[]>,
): Promise<Read> {
  const { lines, keyAt } = await readRootDigests(cutting, range, format);
  const roots = { lines, released: matchDigests(lines, known.released), earlier: matchDigests(lines, known.earlier) };
  const stale = [...lines.keys()].filter((position) => !roots.released[position] && !roots.earlier[position]);
  if (!stale.length) return { roots };
  const tree = stale.length === lines.length ? inRange(cutting, range) : withKeys(cutting, range, stale.map(keyAt));
  return { roots, rows: await readRows(task, tree, cutting.reader, format) };
}

/** The new documents, and in their places among them those that an earlier snapshot gave and this one confirms. */
async function* withEarlier(
  task: Task,
  fresh: DocumentEntries,
  { lines, released, earlier }: Compared,
  { built }: EarlierBuild,
): AsyncGenerator<DocumentEntry> {
  const records = await openRecords(task, built.documents);
  const positions = new Map(lines.map((line, position) => [idIn(line), position]));
  let next = 0;
  function* upTo(end: number): Generator<DocumentEntry> {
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

function countLeftOut(task: Task, known: readonly (DigestLine | undefined)[]): void {
  const count = known.filter((origin) => origin && isLeftOut(origin)).length;
  if (count) task.count(LEFT_OUT, count);
}

async function build(
  task: Task,
  { roots, rows }: Read,
  earlier: EarlierBuild | undefined,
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
  const fresh = rows ? await buildDocuments(task, rows, building) : [];
  const documents = await writeRecords(task, earlier && roots ? withEarlier(task, fresh, roots, earlier) : fresh);
  if (!roots) return { documents };

  const written = await readDocumentHashesById(task, documents);
  function builtNow(root: RootLine): DigestLine | undefined {
    const id = idIn(root);
    const document = leftOut.has(id) ? { hash: '', bytes: 0 } : written.get(id);
    return document && digestLine(root, document);
  }
  const known = roots.lines.map((_, position) => roots.released[position] ?? roots.earlier[position]);
  countLeftOut(task, known);
  // A root that was rejected gets no origin, so it is tried again.
  const origins = roots.lines
    .map((root, position) => known[position] ?? builtNow(root))
    .filter((line) => line !== undefined);
  return { documents, origins: { from: range.from, count: origins.length, file: await storeDigests(task, origins) } };
}

export async function buildRange(task: Task, item: RangeItem, source: RangeSource): Promise<DocumentPartition> {
  const { spec, ranges } = source;
  const plan = await loadJson(task, item.plan);
  const { folder } = plan;
  // From here on the holder's locks keep the tables as they are.
  const snapshot = folder === undefined ? undefined : await awaitSharedSnapshot(task);
  const root = atMoment(await source.bound(task), plan.clock ?? []);
  if (shapeOf(root) !== plan.shape) throw snapshotEndedError(task);
  const key = plan.key.flatMap((name) => root.key.filter((column) => column.name === name));
  const earlier = folder === undefined ? undefined : await findEarlierBuild(task, folder);
  const known = { released: await loadReleasedDigests(task, item, plan), earlier: earlier?.origins ?? [] };

  const read = await ranges
    .read(task, tablesOf(root), snapshot, async (reader): Promise<Read | EarlierBuild> => {
      const cutting = { root, key, reader };
      if (earlier && (await isStillCurrent(cutting, item, spec, earlier))) return earlier;
      if (plan.keepsOrigins || folder !== undefined) return readStale(task, cutting, item, spec, known);
      return { rows: await readRows(task, root, reader, spec.format) };
    })
    .catch((error: unknown) => {
      throw error instanceof SnapshotLost ? snapshotEndedError(task) : error;
    });
  if (plan.types !== undefined && (await haveTypesChanged(task, ranges, root, plan.types)))
    throw snapshotEndedError(task);
  if ('built' in read) {
    countLeftOut(task, read.origins);
    task.moved({ written: read.built.documents.count });
    return read.built;
  }
  const built = { ...(await build(task, read, earlier, item, source)), hasOwnIds: idIsKey(key) };
  if (folder !== undefined) await noteBuilt(task, folder, built);
  return built;
}
