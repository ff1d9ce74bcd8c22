import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  WorkflowExecutionAlreadyStartedError,
  type Client,
  type WorkflowExecutionInfo,
  type WorkflowHandle,
} from '@temporalio/client';
import type { RunOutcome, RunRequest } from '../core/run/activities';
import { byKey } from '../core/collections';
import { TerminalError } from '../core/errors';
import type { Settings } from '../core/pipeline/plan';
import { releaseAt } from '../core/run/new-run';
import { isVerification } from '../core/run/verification';

export type RunHandle = WorkflowHandle<(request: RunRequest) => Promise<RunOutcome>>;

export interface RunCommand {
  readonly pipeline: string;
  /** The run's settings, without their secrets. */
  readonly settings: Settings;
  readonly complete: boolean;
  readonly taskQueue: string;
  readonly storeId: string;
  readonly code: string | undefined;
  readonly expects: RunRequest['expects'];
}

function hashCommand({ settings, code, expects, ...rest }: RunCommand): string {
  const sorted = Object.entries(settings).sort(byKey(([name]) => name));
  return createHash('sha256')
    .update(JSON.stringify([rest, sorted]))
    .digest('hex')
    .slice(0, 16);
}

async function findUnfinishedRun(client: Client, commandHash: string): Promise<WorkflowExecutionInfo | undefined> {
  const running = client.workflow.list({ query: 'WorkflowType = "runPipeline" AND ExecutionStatus = "Running"' });
  for await (const execution of running) if (execution.memo?.command === commandHash) return execution;
  return undefined;
}

/** Starts a run, or joins the one that the same command started and did not see to its end. */
export async function startOrJoin(
  client: Client,
  command: RunCommand,
): Promise<{ handle: RunHandle; joined: boolean }> {
  const { pipeline, settings, complete, taskQueue, code, expects } = command;
  const commandHash = hashCommand(command);
  const earlier = await findUnfinishedRun(client, commandHash);
  if (earlier) {
    const handle: RunHandle = client.workflow.getHandle(earlier.workflowId, earlier.runId);
    // Temporal's list of running workflows lags behind, so check that the run has not ended.
    if ((await handle.describe()).status.name === 'RUNNING') {
      if (!complete || earlier.memo?.code === code) return { handle, joined: true };
      // The earlier run has other code, and the outputs of the two must not be mixed.
      await handle.cancel();
      await handle.result().catch(() => undefined);
    }
  }

  const release = typeof settings.release === 'string' ? settings.release : releaseAt(new Date());
  const workflowId = `${pipeline}-${release}`;
  const unnamed = settings.release === undefined || undefined;
  const request: RunRequest = { pipeline, settings: { ...settings, release }, complete, unnamed, expects };
  try {
    const handle: RunHandle = await client.workflow.start('runPipeline', {
      workflowId,
      taskQueue,
      args: [request],
      memo: { command: commandHash, code },
      staticSummary: isVerification(pipeline)
        ? 'Compares indices with their source'
        : `${pipeline}, release ${release}`,
      staticDetails:
        'Each item of a for-each is a child workflow, with its own progress. Steer the run with `centric pause`, `resume` and `cancel`.',
    });
    return { handle, joined: false };
  } catch (error) {
    if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    const handle: RunHandle = client.workflow.getHandle(workflowId);
    if ((await handle.describe()).memo?.command === commandHash) return { handle, joined: true };
    if (settings.release === undefined) return sleep(1000).then(() => startOrJoin(client, command));
    throw new TerminalError(
      `The run ${workflowId} is under way, with other settings.`,
      'Wait for it, or choose another --release.',
    );
  }
}
