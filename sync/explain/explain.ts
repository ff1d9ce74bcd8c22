// Answers "why is this document missing or wrong?" by following one id from its row to the index.
import type { FailedDocument, LiveDestination, StoredIndex } from '../../connectors/api/live-destination';
import { liveConnectorFor, openLiveDestination } from '../../connectors/registry/live-destination';
import { CentricError, TerminalError } from '../../core/errors';
import { parseSettings } from '../../core/settings/settings';
import { outsideRun } from '../../runtime/attempt';
import { buildOneDocument } from '../../specs/batch/preview';
import { sourceSettings } from '../../specs/plan/check';
import type { IndexSpec } from '../../specs/read/model';
import { Checkpointer } from '../checkpointer';
import { describeFailure } from '../documents/outcomes';
import type { Sync } from '../session';
import { progressIn } from '../status/progress';
import { findFieldDifferences, type FieldDifference } from './field-differences';
import { findRootRow, type RootRow } from './root-row';

/** A destination lists no more entries than this at once. */
const MAX_REJECTS_SEARCHED = 10_000;

/** What the spec makes of the root now. */
export type FreshBuild =
  | { readonly state: 'no row' | 'filtered out' | 'left out by the step' }
  | { readonly state: 'fails'; readonly reason: string }
  | { readonly state: 'built'; readonly document: string };

/** What the index that readers see has under the id. */
export interface IndexFinding {
  readonly name: string;
  readonly release?: string;
  /** `kept` says that the index has a document which cannot be compared, since the fresh build fails. */
  readonly state: 'equal' | 'differs' | 'missing' | 'extra' | 'absent' | 'kept';
  readonly differences: readonly FieldDifference[];
  /** Why the index may store other bytes than it was sent. */
  readonly alteration?: string;
  /** The sync that keeps it. The index holds every commit before `currentAt`. */
  readonly sync?: { readonly name: string; readonly currentAt?: string; readonly hasOtherSpec: boolean };
  /** The sync's entry for this document, if it is failing. */
  readonly reject?: FailedDocument;
}

export interface DocumentExplanation {
  readonly index: string;
  readonly id: string;
  readonly row: Omit<RootRow, 'id'> & { readonly exists: boolean };
  readonly build: FreshBuild;
  /** There is none unless the settings name a search engine. */
  readonly stored?: IndexFinding;
}

type ExplainScope = Omit<Sync, 'name' | 'specs'>;

async function buildAfresh(
  spec: IndexSpec,
  id: readonly string[],
  row: RootRow,
  scope: ExplainScope,
): Promise<FreshBuild> {
  if (row.id === undefined) return { state: 'no row' };
  if (row.failedFilters.length) return { state: 'filtered out' };
  try {
    const settings = parseSettings(sourceSettings, scope.settings);
    const document = await buildOneDocument(spec, { id, signal: scope.signal }, scope.context, settings);
    return document === undefined ? { state: 'left out by the step' } : { state: 'built', document };
  } catch (error) {
    if (!(error instanceof CentricError) || scope.signal.aborted) throw error;
    return { state: 'fails', reason: describeFailure(error) };
  }
}

function compareDocuments(stored: string | undefined, build: FreshBuild): Pick<IndexFinding, 'state' | 'differences'> {
  const isWanted = build.state === 'built' || build.state === 'fails';
  if (stored === undefined) return { state: isWanted ? 'missing' : 'absent', differences: [] };
  if (build.state !== 'built') return { state: isWanted ? 'kept' : 'extra', differences: [] };
  if (stored === build.document) return { state: 'equal', differences: [] };
  return { state: 'differs', differences: findFieldDifferences(stored, build.document) };
}

async function findSync(
  destination: LiveDestination,
  index: StoredIndex,
  code?: string,
): Promise<IndexFinding['sync']> {
  const name = await index.readSyncName();
  if (name === undefined) return undefined;
  // The index keeps the name after the sync has ended, and the record does not.
  const { record } = await Checkpointer.read(destination.checkpoints, name);
  if (!record) return undefined;
  const { currentAt } = progressIn(record);
  const hasOtherSpec = (record.followed?.code ?? code) !== code;
  return { name, currentAt: currentAt === undefined ? undefined : new Date(currentAt).toISOString(), hasOtherSpec };
}

async function lookInIndex(type: string, id: string, build: FreshBuild, scope: ExplainScope): Promise<IndexFinding> {
  const destination = await openLiveDestination(scope.settings, scope.context);
  return destination.explainErrors(`read ${type}`, async () => {
    const [index, another] = await destination.findLive(type);
    if (!index || another)
      throw new TerminalError(`${type} is not the alias of one release.`, 'Check --search, or leave it out.');
    const comparison = compareDocuments((await index.readDocument(id))?.toString(), build);
    const sync = await findSync(destination, index, scope.code);
    const rejects = sync && (await index.rejects.list(MAX_REJECTS_SEARCHED));
    return {
      name: index.name,
      release: index.release,
      ...comparison,
      alteration: comparison.state === 'differs' ? await index.findAlteration() : undefined,
      sync,
      reject: rejects?.documents.find((document) => document.id === id),
    };
  });
}

/** `typedId` is the id, whole or as the values of its columns. Nothing is written anywhere. */
export async function explain(
  spec: IndexSpec,
  typedId: readonly string[],
  scope: ExplainScope,
): Promise<DocumentExplanation> {
  const settings = parseSettings(sourceSettings, scope.settings);
  const { encoding, strictFiles } = settings;
  const row = await outsideRun(scope, (task) => findRootRow(task, spec, typedId, settings), { encoding, strictFiles });
  const { id = typedId.join('|'), table, failedFilters } = row;
  const build = await buildAfresh(spec, typedId, row, scope);
  const stored = liveConnectorFor(scope.settings) && (await lookInIndex(spec.index, id, build, scope));
  return { index: spec.index, id, row: { table, exists: row.id !== undefined, failedFilters }, build, stored };
}
