// Verifies indices: a pipeline compares them with the source, and this process then confirms and repairs what it found.
import type { Position } from '../../connectors/api/change-log';
import type { LiveDestination, StoredIndex } from '../../connectors/api/live-destination';
import { openLiveDestination } from '../../connectors/registry/live-destination';
import { TerminalError } from '../../core/errors';
import type { Settings } from '../../core/pipeline/plan';
import type { IndexSpec } from '../../specs/read/model';
import { inSession, type Sync } from '../session';
import { keepIds, listIds, type IndexComparison } from './differences';
import { DocumentChecker } from './document-checker';
import { compareInProcess, pickComparisonSettings, type ComparedIndex } from './pipeline';

export interface Verdict extends Omit<IndexComparison, 'since'> {
  readonly index: string;
  /** Counts the documents that differ in an index that alters what it is sent. Only their ids are known to be right. */
  readonly uncompared?: { readonly documents: number; readonly reason: string };
  /** The sync that is attached to the index, if there is one. */
  readonly sync?: { readonly name: string; readonly isRunning: boolean };
  /** The sync that has let go of the index, because it is building another. */
  readonly rebuiltBy?: string;
}

export interface VerifyOptions {
  /** Writes the right documents to an index that a sync is attached to. Any other index is left as it is. */
  readonly repair?: boolean;
  /** Runs the comparison's pipeline with these settings, and gives a result for each spec. If it gives none, this process compares. */
  readonly compare?: (settings: Settings) => Promise<IndexComparison[] | undefined>;
}

type VerifyScope = Omit<Sync, 'name' | 'specs'>;

/** The index that readers see under a spec's name, as it was before the comparison. */
interface VerifiedIndex {
  readonly spec: IndexSpec;
  readonly index: StoredIndex;
  readonly compared: ComparedIndex;
  /** Why the index may store other bytes than it is sent. */
  readonly alteration?: string;
  /** The attached sync, and the position that the source's log had reached. */
  readonly sync?: { readonly name: string; readonly began: Position };
  readonly rebuiltBy?: string;
}

async function findIndex(spec: IndexSpec, destination: LiveDestination, scope: VerifyScope): Promise<VerifiedIndex> {
  const [index, another] = await destination.findLive(spec.index);
  if (!index || another) {
    throw new TerminalError(
      `${spec.index} is not the alias of one release.`,
      'Check --search, or make one with "centric run".',
    );
  }
  const compared = { type: spec.index, name: index.name, release: index.release, identity: await index.readIdentity() };
  const found = { spec, index, compared, alteration: await index.findAlteration() };
  const name = await index.readSyncName();
  if (name === undefined) return found;
  // An index keeps the name of a sync that has ended, and only the record tells that from a rebuild.
  if (!index.isAttached) return (await destination.checkpoints.read(name)) ? { ...found, rebuiltBy: name } : found;
  const began = await inSession({ ...scope, name, specs: [spec] }, ({ changeLog }) => changeLog.now());
  return { ...found, sync: { name, began } };
}

/** An index that alters its documents is not at fault for their bytes, so those differences are only counted. */
function excuseAltered({ since, ...comparison }: IndexComparison, reason: string | undefined): Omit<Verdict, 'index'> {
  const documents = comparison.differing.length;
  if (reason === undefined || !documents) return comparison;
  return { ...comparison, differing: [], uncompared: { documents, reason } };
}

async function reachVerdict(
  { spec, index, alteration, sync, rebuiltBy }: VerifiedIndex,
  comparison: IndexComparison,
  scope: VerifyScope,
  repair: boolean,
): Promise<Verdict> {
  let verdict: Verdict = { index: spec.index, ...excuseAltered(comparison, alteration) };
  if (!sync) return rebuiltBy === undefined ? verdict : { ...verdict, rebuiltBy };
  const { name, began } = sync;
  return inSession({ ...scope, name, specs: [spec] }, async (session) => {
    const isRunning = (await session.changeLog.backlog(Infinity))?.isRead ?? false;
    if (listIds(verdict).length) {
      const checker = await DocumentChecker.open(session, spec, index);
      const idsOnly = alteration !== undefined;
      if (isRunning) verdict = keepIds(verdict, await checker.confirm(listIds(verdict), began, { idsOnly }));
      const [current] = await session.destination.findLive(spec.index);
      if (repair && current?.isAttached) await checker.repair(listIds(verdict), current);
    }
    return { ...verdict, sync: { name, isRunning } };
  });
}

/** Compares what readers see under each spec's name with the source. */
export async function verifyAll(
  specs: readonly IndexSpec[],
  scope: VerifyScope,
  { repair = false, compare }: VerifyOptions = {},
): Promise<Verdict[]> {
  if (!specs.length) return [];
  const destination = await openLiveDestination(scope.settings, scope.context);
  const indices: VerifiedIndex[] = [];
  for (const spec of specs)
    indices.push(await destination.explainErrors(`read ${spec.index}`, () => findIndex(spec, destination, scope)));

  const compared = indices.map((index) => index.compared);
  const settings = pickComparisonSettings(scope.settings, compared);
  const comparisons = (await compare?.(settings)) ?? (await compareInProcess(specs, settings, scope));

  const verdicts: Verdict[] = [];
  for (const [position, index] of indices.entries())
    verdicts.push(await reachVerdict(index, comparisons[position] as IndexComparison, scope, repair));
  return verdicts;
}

/** Does what `verifyAll` does, for one index. */
export async function verify(spec: IndexSpec, scope: VerifyScope, options?: VerifyOptions): Promise<Verdict> {
  const [verdict] = await verifyAll([spec], scope, options);
  return verdict as Verdict;
}
