// A run has one index and one folder for each target, so only one `index()` may load it. A claim in the store says which.
import type { Store, Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { runFolder } from '../../core/pipeline/plan';
import { safeName } from '../../runtime/local-files';
import type { Target } from '../documents';
import { keyOf, nameOf } from '../history/record';

const claimsOf = (run: string): string => `${runFolder({ id: run })}/targets`;

/** Tries to claim the key for this text. The first claimant succeeds, and so do its retries. */
const claim = async (store: Store, key: string, text: string): Promise<boolean> =>
  (await store.create(key, text)) || (await store.read(key)) === text;

export const loadedTwice = (target: Target): TerminalError =>
  new TerminalError(
    `The pipeline loads ${nameOf(target)} twice, and one load would replace the other.`,
    'Give each index() a type or a scope of its own, or give one index() all the documents.',
  );

const claimant = ({ site }: Task): unknown[] => [site.processor.id, ...site.branches.map(({ position }) => position)];

export async function claimTarget({ type, scope }: Target, task: Task): Promise<void> {
  const { context, run } = task;
  // The key is named as the folder in --out is, so that where a disk ignores case, claims collide if the folders would.
  const key = `${claimsOf(run.id)}/${safeName(type)}/${scope === undefined ? '_whole' : safeName(scope)}.json`;
  const by = claimant(task);
  if (!(await claim(context.store, key, JSON.stringify({ type, scope, by })))) throw loadedTwice({ type, scope });
}

const rowClaimsOf = (run: string): string => `${claimsOf(run)}/_rows`;

/** Claims a target that takes rows. These claims are kept apart, since `publish` handles only documents. */
export async function claimRowTarget(target: Target, task: Task): Promise<void> {
  const key = `${rowClaimsOf(task.run.id)}/${safeName(keyOf(target))}`;
  if (await claim(task.context.store, key, JSON.stringify(claimant(task)))) return;
  throw new TerminalError(
    `The pipeline loads ${nameOf(target)} twice, and one load would replace the other.`,
    'Give each a name of its own.',
  );
}

export const loadsRows = async (store: Store, run: string): Promise<boolean> =>
  (await store.list(rowClaimsOf(run))).length > 0;

/** Fails if a run loads a type both whole and by scope, since a scope's folder lies inside that of the whole type. */
export async function refuseNestedFolders({ type, scope }: Target, { context, run }: Task): Promise<void> {
  const key = `${claimsOf(run.id)}/${safeName(type)}/layout`;
  if (await claim(context.store, key, scope === undefined ? 'whole' : 'scoped')) return;
  throw new TerminalError(
    `The pipeline loads ${type} both with and without a scope, and --out cannot hold both.`,
    'Give each index() of that type a scope.',
  );
}

/** Lists the targets of documents that the run has begun to load. */
export async function listClaimedTargets(store: Store, run: string): Promise<Target[]> {
  const targets: Target[] = [];
  for (const key of await store.list(claimsOf(run))) {
    const text = key.endsWith('.json') ? await store.read(key) : undefined;
    if (text === undefined) continue;
    const { type, scope } = JSON.parse(text) as Target;
    targets.push({ type, scope });
  }
  return targets;
}

export const dropRowClaims = (store: Store, run: string): Promise<void> => store.remove(rowClaimsOf(run));

export const dropClaims = (store: Store, run: string): Promise<void> => store.remove(claimsOf(run));
