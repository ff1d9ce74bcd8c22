// Runs the comparison of `centric verify` on Temporal.
import type { Client } from '@temporalio/client';
import type { Context } from '../core/context';
import { CentricError, messageOf, TerminalError, UsageError } from '../core/errors';
import type { Settings } from '../core/pipeline/plan';
import { storeId } from '../runtime/store/identity';
import { listStartedVerifications } from '../runtime/store/started-runs';
import type { IndexComparison } from '../sync/verify/differences';
import { loadComparisons, type ComparisonKeys } from '../sync/verify/pipeline';
import { defaultTaskQueue, loadVerification, verificationQueue, type LoadedPipeline } from '../workers/catalogue';
import type { FollowOptions } from './follow';
import { runIn } from './run';
import { temporalService } from './temporal';
import { pruneVerifications } from './verifications';

/** The workflow ends a failure with advice on how to resume a release, which does not apply to a verification. */
function withoutResumeAdvice(error: unknown): unknown {
  if (!(error instanceof CentricError)) return error;
  const message = error.message.replace(/\n(Finished work is kept: "centric resume|"centric cancel) .*$/, '');
  if (message === error.message) return error;
  return new (error.kind === 'usage' ? UsageError : TerminalError)(message, '', { detail: error.detail, cause: error });
}

/** `verify` was released as a command that needs no Temporal, so it still works where there is none. */
async function connectIfPossible(context: Context, options: FollowOptions): Promise<Client | undefined> {
  try {
    return (await context.use(temporalService(options))).client;
  } catch (error) {
    options.signal?.throwIfAborted();
    context.log.warn(
      {},
      `This process compares alone, and cannot resume, since it has no Temporal: ${messageOf(error)}`,
    );
    return undefined;
  }
}

/**
 * Starts the comparison of a spec's indices, or joins the one that the same command left unfinished. Gives nothing if the
 * command has no Temporal, or may not start a worker: other workers need not have the store that holds the result.
 */
export async function compareOnTemporal(
  context: Context,
  spec: LoadedPipeline,
  settings: Settings,
  options: FollowOptions,
): Promise<IndexComparison[] | undefined> {
  const { worker = true, taskQueue: usualQueue = defaultTaskQueue(spec), signal } = options;
  const askedAt = Date.now();
  const client = worker ? await connectIfPossible(context, options) : undefined;
  if (!client) return undefined;
  const taskQueue = verificationQueue(usualQueue, spec, await context.use(storeId));
  // This comes before the worker starts, which would otherwise go on with an abandoned verification.
  await pruneVerifications(client, context.store);
  const sayHowToGoOn = (): void => context.log.info({}, 'Stopping. The same command goes on from here.');
  signal?.addEventListener('abort', sayHowToGoOn);
  try {
    const pipeline = await loadVerification(spec);
    const compare = async (): Promise<{ runId: string; comparisons: IndexComparison[] }> => {
      const { runId, output } = await runIn(context, pipeline, settings, { ...options, taskQueue });
      return { runId, comparisons: await loadComparisons(context.store, output as ComparisonKeys) };
    };
    const unfinished = await listStartedVerifications(context.store);
    const { runId, comparisons } = await compare();
    // An interrupted verification usually compares all its ranges again, under a new snapshot. If it has not, then it
    // knows nothing of what has happened since.
    if (!unfinished.some(({ run }) => run.id === runId)) return comparisons;
    if (comparisons.every(({ since }) => Date.parse(since) >= askedAt)) return comparisons;
    context.log.info({}, 'That verification had read its rows before this command began, so a new one follows.');
    return (await compare()).comparisons;
  } catch (error) {
    // A failed verification is never resumed, so its parts can go. The first error is the one to report.
    if (!signal?.aborted) await pruneVerifications(client, context.store).catch(() => undefined);
    throw withoutResumeAdvice(error);
  } finally {
    signal?.removeEventListener('abort', sayHowToGoOn);
  }
}
