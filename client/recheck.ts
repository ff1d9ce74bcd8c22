// A release may be published long after it was staged, so its source is asked again which targets it now hides.
import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { settingsFor } from '../activities/planning';
import { withTask } from '../runtime/attempt';
import { documentFactories } from '../connectors/registry/destinations';
import type { Target } from '../releases/documents';
import { addressSettingsOf, openAll } from '../releases/factories';
import type { Builds } from '../releases/history/record';
import { withdraw, type Withdrawing } from '../releases/publishing/withdrawal';
import { stagedRuns, type StartedRun } from '../runtime/store/started-runs';
import type { Context, Store } from '../core/context';
import { CentricError, TerminalError } from '../core/errors';
import type { Run, Settings } from '../core/pipeline/plan';
import type { LoadedPipeline } from '../workers/catalogue';

export interface Recheck {
  readonly context: Context;
  readonly pipelines: readonly LoadedPipeline[];
  /** The command's settings and options: the destinations, and the source's secrets. */
  readonly own: Settings;
  /** Whether to refuse a release whose source cannot be asked, instead of only warning. */
  readonly required: boolean;
  readonly signal: AbortSignal;
}

export async function findPipelinesOfRelease(
  release: string | undefined,
  store: () => Promise<Store>,
): Promise<string[]> {
  const runs = (await stagedRuns(await store())).filter(({ run }) => release === undefined || run.release === release);
  const locators = new Set(runs.flatMap(({ locator }) => locator ?? []));
  return [...locators].filter((locator) => !isAbsolute(locator) || existsSync(locator));
}

type Question = () => Promise<readonly Target[]>;

/**
 * Prepares a query for the hidden targets of each publish stage, and fails if a secret is missing. The command's
 * destinations replace the run's, since the command may name only one of them.
 */
function questionsOf(run: Run, pipeline: LoadedPipeline, { context, own, signal }: Recheck): Question[] {
  const isDestination = ([name]: [string, unknown]): boolean => name in addressSettingsOf(documentFactories()).shape;
  const destinations = Object.fromEntries(Object.entries(own).filter(isDestination));
  const others = Object.fromEntries(Object.entries(run.settings).filter((setting) => !isDestination(setting)));
  return [...pipeline.processors].flatMap(([id, node]) => {
    if (node.name !== 'publish') return [];
    const settings = { ...settingsFor(node, { ...run, settings: others }, own), ...destinations };
    const { withdrawn } = node.inject(context, settings) as Withdrawing;
    const site = { run, branches: [], processor: { kind: node.kind, id, name: node.name, streams: node.streams } };
    return withdrawn ? [() => withTask(context, site, signal, withdrawn)] : [];
  });
}

function refuseOrWarn(cause: string, nextStep: string, { required, context }: Recheck): void {
  const problem = `The source cannot be asked what it has hidden since the release was staged: ${cause}`;
  if (required) throw new TerminalError(problem, nextStep);
  context.log.warn({}, `${problem} The release is published as it was staged; --recheck would refuse it.`);
}

async function recheckRun(staged: StartedRun | undefined, recheck: Recheck): Promise<void> {
  const pipeline = recheck.pipelines.find(({ locator }) => locator === staged?.locator);
  if (!staged || !pipeline) {
    refuseOrWarn("its run's store or its pipeline's file is not here.", 'Publish where it was staged.', recheck);
    return;
  }
  let questions: Question[];
  try {
    questions = questionsOf(staged.run, pipeline, recheck);
  } catch (error) {
    if (!(error instanceof CentricError)) throw error;
    refuseOrWarn(error.problem, "Give this command the run's source, with its secret.", recheck);
    return;
  }
  const hidden: Target[] = [];
  try {
    for (const ask of questions) hidden.push(...(await ask()));
  } catch (error) {
    if (!(error instanceof CentricError)) throw error;
    const nextStep = `${error.nextStep} To publish without asking the source what it hides, add --no-recheck.`;
    throw new TerminalError(error.problem, nextStep, { detail: error.detail });
  }
  await withdraw(openAll(documentFactories(), recheck.own), hidden, staged.run, recheck.context);
}

/** Removes from staged builds the targets that their source has hidden since, and stages their withdrawal. */
export async function recheckSource(builds: Builds, recheck: Recheck): Promise<void> {
  const noted = await stagedRuns(recheck.context.store);
  const waiting = builds.filter(({ state, withdrawable }) => state === 'staged' && withdrawable);
  for (const id of new Set(waiting.map(({ run }) => run))) {
    const staged = noted.find(({ run }) => run.id === id);
    await recheckRun(staged, recheck);
  }
}
