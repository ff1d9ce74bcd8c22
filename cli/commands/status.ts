import { listStartedRuns } from '../../runtime/store/started-runs';
import { UsageError } from '../../core/errors';
import { isVerification } from '../../core/run/verification';
import { readSyncSnapshot, findSyncsNamed } from '../../client/find-sync';
import { readSnapshot, type WorkflowSnapshot } from '../../client/snapshot';
import { temporalService } from '../../client/temporal';
import { defineCommand } from '../command';
import { jsonOption, print, table } from '../output';
import { describeSync } from '../progress/sync-line';
import { temporalOptions } from './worker';

const LISTED = 20;

interface RunStatus {
  readonly workflowId: string;
  readonly status: string;
  readonly startedAt: string;
  readonly resumable: boolean;
  readonly workflows: readonly WorkflowSnapshot[];
}

function statusOf(recorded: string, [root]: readonly WorkflowSnapshot[]): string {
  if (!root) return recorded.toLowerCase().replace('_', ' ');
  if (!root.state) return 'waiting for a worker';
  return root.state.paused ? 'paused' : root.state.question ? 'waiting for approval' : 'running';
}

function details({ workflowId, state, retries }: WorkflowSnapshot): string[] {
  const progress = (state?.progress ?? []).map(({ name, done, total }) => [
    '  ',
    name,
    total === undefined ? 'reading its source' : `${done} of ${total}`,
  ]);
  const lines = [
    ...(progress.length ? [table(progress)] : []),
    ...retries.map(({ attempt, cause }) => `    attempt ${attempt}, after: ${cause}`),
  ];
  return lines.length ? ['', workflowId, ...lines] : [];
}

export const statusCommand = defineCommand({
  name: 'status',
  summary: 'List the syncs with their lag, and the latest runs with their progress and retries.',
  operands: { '[run]': 'a workflow id or a release (default: all)' },
  examples: ['centric status', 'centric status 20240304t101500 --json'],
  options: temporalOptions.extend(jsonOption),
  async action({ operands: [name], options, context, signal }) {
    const { client } = await context().use(temporalService({ ...options, signal }));
    const started = await listStartedRuns(context().store);
    const isMeant = (id: string): boolean => name === undefined || id === name || id.endsWith(`-${name}`);
    const runs = new Map<string, RunStatus>();
    for await (const { workflowId, status, startTime, parentExecution } of client.workflow.list({
      query: 'WorkflowType = "runPipeline"',
    })) {
      // A resumed run has had several workflows under its id, and the latest comes first.
      if (!isMeant(workflowId) || runs.has(workflowId)) continue;
      // A verification that has ended made no release, and cannot be resumed.
      if (isVerification(workflowId) && status.name !== 'RUNNING') continue;
      const workflows = status.name === 'RUNNING' ? await readSnapshot(client, workflowId) : [];
      // A sync tries its own rebuilds again.
      const isUnfinished = status.name !== 'COMPLETED' && !parentExecution;
      const resumable = isUnfinished && started.some((run) => run.workflowId === workflowId);
      runs.set(workflowId, {
        workflowId,
        status: statusOf(status.name, workflows),
        startedAt: startTime.toISOString(),
        resumable,
        workflows,
      });
      if (runs.size === LISTED) break;
    }
    // Temporal forgets a failed run sooner than the store does.
    for (const { workflowId, at } of started) {
      if (isMeant(workflowId) && !runs.has(workflowId))
        runs.set(workflowId, { workflowId, status: 'unfinished', startedAt: at, resumable: true, workflows: [] });
    }
    const all = [...runs.values()];
    const syncs = (
      await Promise.all((await findSyncsNamed(client, name)).map((id) => readSyncSnapshot(client, id)))
    ).filter((sync) => sync !== undefined);
    if (name !== undefined && !all.length && !syncs.length)
      throw new UsageError(`No run is called ${name}.`, '"centric status" lists them.');
    const rows = all.map((run) => [
      run.workflowId,
      run.startedAt.slice(0, 19),
      run.status +
        (run.resumable && run.status !== 'running' && !run.workflows[0]?.state?.question
          ? '; "centric resume" goes on'
          : ''),
    ]);
    const text = all.length
      ? [
          table([['RUN', 'STARTED (UTC)', 'STATUS'], ...rows]),
          ...all.flatMap(({ workflows }) => workflows.flatMap(details)),
        ]
      : syncs.length
        ? []
        : ['There are no runs.'];
    const syncLines = syncs.flatMap(({ workflowId, status }) => [
      `${workflowId} is ${describeSync(status)}`,
      ...[(status.figures ?? status.slot)?.warning ?? []].flat(),
      ...(all.length ? [''] : []),
    ]);
    const syncEntries = syncs.map(({ workflowId, status }) => ({
      workflowId,
      status: status.hasNoWorker ? 'waiting for a worker' : status.phase,
      resumable: false,
      workflows: [],
      sync: status,
    }));
    print(options.json ? JSON.stringify([...all, ...syncEntries]) : [...syncLines, ...text].join('\n'));
  },
});
