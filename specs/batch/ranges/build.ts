// The transform of one range: finds the roots whose documents are not known yet, reads their rows, and builds them.
import { SnapshotLost } from '../../../connectors/api/ranges';
import type { Ranges } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import { openRecords } from '../../../records/record-reader';
import { writeRecords } from '../../../records/record-writer';
import type { DocumentPartition } from '../../../releases/documents';
import {
  digestIn,
  idIn,
  isLeftOut,
  digestLine,
  matchDigests,
  readDigests,
  storeDigests,
  type DigestLine,
  type RootLine,
} from '../../../releases/incremental/range-digests';
import { readDocumentHashesById } from '../../../releases/staging/document-hashes';
import { DamagedPart } from '../../../runtime/store/ledger';
import { loadJson } from '../../../runtime/store/stored-json';
import { LEFT_OUT, type DocumentEntries, type DocumentEntry } from '../../build/assemble';
import type { DocumentBuilder } from '../../builder/document-builder';
import { allRoots, rootsInRange, rootsInRangeWithKeys } from '../../builder/roots';
import type { Finish, IndexSpec } from '../../read/model';
import { idIsKey, type RangeScope } from '../../sql/key-range';
import { readRangeDigest, readRootDigests } from './digests';
import { findEarlierBuild, noteBuilt, type EarlierBuild } from './earlier';
import { haveTypesChanged, columnFingerprintOf } from './fingerprint';
import type { RangeItem, RangePlan } from './plan';
import { buildDocuments, readRows, type RangeRows } from './rows';
import { snapshotEndedError, awaitSharedSnapshot } from './snapshot';

export interface RangeSource {
  readonly ranges: Ranges;
  /** Gives the builder for the tables as they are now. */
  readonly compile: (task: Task) => Promise<DocumentBuilder>;
  readonly partitionBytes: number;
}

/** The roots of a range. Each list has an entry at `i` if root `i` has the same rows as when its document was built. */
interface ComparedRoots {
  readonly lines: readonly RootLine[];
  /** These documents are in the live release. */
  readonly released: readonly (DigestLine | undefined)[];
  /** These were built under an earlier snapshot of this run. */
  readonly earlier: readonly (DigestLine | undefined)[];
}

interface RangeContents {
  /** The digests are left unread if neither a retry nor a later release will ask for them. */
  readonly roots?: ComparedRoots;
  /** The rows of the roots whose documents must be built. */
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

/** Compares the sum of a range's digests, so that the source sends one number for a range that has not changed. */
async function isStillCurrent(
  scope: RangeScope,
  item: RangeItem,
  { format }: IndexSpec,
  { origins }: EarlierBuild,
): Promise<boolean> {
  const sum = origins.reduce((total, line) => total + digestIn(line), 0n);
  return sum === (await readRangeDigest(scope, item.range, format));
}

async function readStale(
  task: Task,
  scope: RangeScope,
  { range }: RangeItem,
  builder: DocumentBuilder,
  known: Record<'released' | 'earlier', readonly DigestLine[]>,
): Promise<RangeContents> {
  const { lines, keyAt } = await readRootDigests(scope, range, builder.spec.format);
  const roots = { lines, released: matchDigests(lines, known.released), earlier: matchDigests(lines, known.earlier) };
  const stale = [...lines.keys()].filter((position) => !roots.released[position] && !roots.earlier[position]);
  if (!stale.length) return { roots };
  const wanted =
    stale.length === lines.length ? rootsInRange(scope, range) : rootsInRangeWithKeys(scope, range, stale.map(keyAt));
  return { roots, rows: await readRows(task, builder, wanted, scope.reader) };
}

/** Merges the new documents, in the order of the key, with those of an earlier snapshot whose rows have not changed. */
async function* mergeWithEarlier(
  task: Task,
  fresh: DocumentEntries,
  { lines, released, earlier }: ComparedRoots,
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
  { roots, rows }: RangeContents,
  earlier: EarlierBuild | undefined,
  { range }: RangeItem,
  { builder, partitionBytes }: { builder: DocumentBuilder; partitionBytes: number },
): Promise<DocumentPartition> {
  const { finish: step } = builder.spec;
  const leftOut = new Set<string>();
  const finish: Finish | undefined =
    step &&
    (async (json, id) => {
      const finished = await step(json, id);
      if (finished === undefined) leftOut.add(id);
      return finished;
    });
  const fresh = rows ? await buildDocuments(task, rows, { builder, finish, partitionBytes }) : [];
  const documents = await writeRecords(task, earlier && roots ? mergeWithEarlier(task, fresh, roots, earlier) : fresh);
  if (!roots) return { documents };

  const written = await readDocumentHashesById(task, documents);
  function builtNow(root: RootLine): DigestLine | undefined {
    const id = idIn(root);
    const document = leftOut.has(id) ? { hash: '', bytes: 0 } : written.get(id);
    return document && digestLine(root, document);
  }
  const known = roots.lines.map((_, position) => roots.released[position] ?? roots.earlier[position]);
  countLeftOut(task, known);
  // A root that was rejected gets no digest, so it is tried again.
  const origins = roots.lines
    .map((root, position) => known[position] ?? builtNow(root))
    .filter((line) => line !== undefined);
  return { documents, origins: { from: range.from, count: origins.length, file: await storeDigests(task, origins) } };
}

export async function buildRange(task: Task, item: RangeItem, source: RangeSource): Promise<DocumentPartition> {
  const { ranges, partitionBytes } = source;
  const plan = await loadJson(task, item.plan);
  const { folder } = plan;
  // Once the snapshot is held, its locks keep the tables as they are. So the spec is compiled only after this.
  const snapshot = folder === undefined ? undefined : await awaitSharedSnapshot(task);
  const builder = (await source.compile(task)).atMoment(plan.clock ?? []);
  const { spec, root } = builder;
  if (columnFingerprintOf(builder) !== plan.shape) throw snapshotEndedError(task);
  const key = plan.key.flatMap((name) => root.key.filter((column) => column.name === name));
  const earlier = folder === undefined ? undefined : await findEarlierBuild(task, folder);
  const known = { released: await loadReleasedDigests(task, item, plan), earlier: earlier?.origins ?? [] };

  const read = await ranges
    .read(task, builder.tables, snapshot, async (reader): Promise<RangeContents | EarlierBuild> => {
      const scope = { root, key, reader };
      if (earlier && (await isStillCurrent(scope, item, spec, earlier))) return earlier;
      if (plan.keepsOrigins || folder !== undefined) return readStale(task, scope, item, builder, known);
      return { rows: await readRows(task, builder, allRoots, reader) };
    })
    .catch((error: unknown) => {
      throw error instanceof SnapshotLost ? snapshotEndedError(task) : error;
    });
  if (plan.types !== undefined && (await haveTypesChanged(task, ranges, builder, plan.types)))
    throw snapshotEndedError(task);
  if ('built' in read) {
    countLeftOut(task, read.origins);
    task.moved({ written: read.built.documents.count });
    return read.built;
  }
  const built = { ...(await build(task, read, earlier, item, { builder, partitionBytes })), hasOwnIds: idIsKey(key) };
  if (folder !== undefined) await noteBuilt(task, folder, built);
  return built;
}
