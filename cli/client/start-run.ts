import { createHash } from 'node:crypto';
import { WorkflowExecutionAlreadyStartedError, type Client, type WorkflowHandle } from '@temporalio/client';
import type { RunOutcome, RunRequest } from '../../core/activities';
import { byKey } from '../../core/collections';
import { TerminalError } from '../../core/errors';
import type { Settings } from '../../core/plan';
import { releaseAt } from '../../core/run';

export type RunHandle = WorkflowHandle<(request: RunRequest) => Promise<RunOutcome>>;

export interface Command {
  readonly pipeline: string;
  /** Without secrets. */
  readonly settings: Settings;
  readonly complete: boolean;
  readonly taskQueue: string;
  readonly storeId: string;
}

function fingerprintOf({ settings, ...rest }: Command): string {
  const sorted = Object.entries(settings).sort(byKey(([name]) => name));
  return createHash('sha256')
    .update(JSON.stringify([rest, sorted]))
    .digest('hex')
    .slice(0, 16);
}

async function unfinished(client: Client, fingerprint: string): Promise<string | undefined> {
  const running = client.workflow.list({ query: 'WorkflowType = "runPipeline" AND ExecutionStatus = "Running"' });
  for await (const { workflowId, memo } of running) if (memo?.command === fingerprint) return workflowId;
  return undefined;
}

/** Starts a run, or joins the one that the same command started and did not see to its end. */
export async function startOrJoin(client: Client, command: Command): Promise<{ handle: RunHandle; joined: boolean }> {
  const { pipeline, settings, complete, taskQueue } = command;
  const fingerprint = fingerprintOf(command);
  const earlier = await unfinished(client, fingerprint);
  if (earlier) return { handle: client.workflow.getHandle(earlier), joined: true };

  const release = typeof settings.release === 'string' ? settings.release : releaseAt(new Date());
  const workflowId = `${pipeline}-${release}`;
  const request: RunRequest = { pipeline, settings: { ...settings, release }, complete };
  try {
    const handle: RunHandle = await client.workflow.start('runPipeline', {
      workflowId,
      taskQueue,
      args: [request],
      memo: { command: fingerprint },
      staticSummary: `${pipeline}, release ${release}`,
    });
    return { handle, joined: false };
  } catch (error) {
    if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    const handle: RunHandle = client.workflow.getHandle(workflowId);
    if ((await handle.describe()).memo?.command === fingerprint) return { handle, joined: true };
    throw new TerminalError(
      `The run ${workflowId} is under way, with other settings.`,
      'Wait for it, or choose another --release.',
    );
  }
}
