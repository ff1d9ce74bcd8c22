import { setTimeout as sleep } from 'node:timers/promises';
import { listStartedRuns } from '../../runtime/store/started-runs';
import type { Context, Logger } from '../../core/context';
import { messageOf } from '../../core/errors';
import { duration } from '../../core/text/format';
import type { LogOptions } from '../../workers/logger';
import { whenAborted } from '../../client/follow';
import { readSnapshot, type WorkflowSnapshot } from '../../client/snapshot';
import type { TemporalService } from '../../client/temporal';
import { Alarms } from './alarms';
import { Board, type View } from './board';
import { describeRetry, liveLines, plainLine } from './lines';
import { isPolled } from './pollers';
import { Screen } from './screen';
import { adviceOn, probe, serversIn, type Server } from './servers';

/**
 * Intervals in milliseconds. Querying a run costs Temporal and the worker some CPU, while probing a server is cheap.
 */
const PACE = { live: 1000, plain: 10_000, health: 3000, recheck: 1000, unchanged: 60_000 };
const MAX_CHILDREN = 8;

export interface WatchOptions extends LogOptions {
  readonly context: Context;
  readonly temporal: TemporalService;
  readonly workflowId: string;
  readonly ended: AbortSignal;
  /** Whether this process runs a worker. If it is `false`, the work is done elsewhere. */
  readonly worker?: boolean;
}

/**
 * Repeats `look` until the run ends, without waiting for the last call. A failure is logged and never harms the run.
 */
async function repeat(
  { ended, context }: WatchOptions,
  pause: () => number,
  look: () => Promise<unknown>,
): Promise<void> {
  async function loop(): Promise<never> {
    for (;;) {
      await sleep(pause(), undefined, { signal: ended });
      await look().catch((error: unknown) => context.log.debug({}, `Watching the run: ${messageOf(error)}`));
    }
  }
  await Promise.race([loop(), whenAborted(ended)]).catch(() => undefined);
}

/** Warns of servers that are down. Otherwise one that only a later processor needs would go unnoticed until then. */
function watchServers(watch: WatchOptions, alarms: Alarms): Promise<void> {
  const { context, temporal, workflowId, ended, worker = true } = watch;
  let servers: Server[] | undefined;
  let taskQueue: string | undefined;
  let looks = 0;
  const see: Alarms['see'] = (subject, trouble) => (ended.aborted ? undefined : alarms.see(subject, trouble));

  async function checkServers(): Promise<void> {
    // A resumed run has settings that this command was not given.
    const started = servers ? [] : await listStartedRuns(context.store);
    const run = started.findLast((known) => known.workflowId === workflowId)?.run;
    servers ??= run && serversIn(run.settings);
    const check = async (server: Server): Promise<void> => {
      const reason = await probe(server, ended);
      see(server.name, reason && `${server.name} cannot be reached (${reason}). ${adviceOn(server)}`);
    };
    if (!ended.aborted) await Promise.all((servers ?? []).map(check));
  }

  async function checkTemporal(): Promise<void> {
    const { client, address } = temporal;
    const name = `Temporal at ${address}`;
    try {
      await client.withDeadline(Date.now() + 2000, async () => {
        if (worker) return client.workflowService.getSystemInfo({});
        taskQueue ??= (await client.workflow.getHandle(workflowId).describe()).taskQueue;
        const trouble = `No worker polls the task queue ${taskQueue}. Start "centric worker" on it; the run waits.`;
        see(`A worker on the task queue ${taskQueue}`, (await isPolled(temporal, taskQueue)) ? undefined : trouble);
      });
      see(name, undefined);
    } catch {
      see(name, `${name} does not answer. The run goes on when it is back.`);
    }
  }

  // The first check, and the one that confirms a problem, come sooner than the rest.
  const pause = (): number => (!looks++ || alarms.suspicious ? PACE.recheck : PACE.health);
  // Workers elsewhere may reach servers that this machine cannot, so servers are probed only beside a local worker.
  return repeat(watch, pause, () => Promise.all([checkTemporal(), worker && checkServers()]));
}

/** Gives a function that logs progress. An unchanged line is repeated once a minute, to show that the run is alive. */
function createProgressLogger(log: Logger, saysRetries: boolean): (view: View) => void {
  const startedAt = Date.now();
  let last = { line: '', at: startedAt, notes: [] as string[] };
  return (view) => {
    const [line, at] = [plainLine(view), Date.now()];
    const notes = [
      ...(view.notice ? [view.notice] : []),
      ...(saysRetries ? view.retries.slice(0, 5).map(describeRetry) : []),
    ];
    for (const note of notes) if (!last.notes.includes(note)) log.warn({}, note);
    const isDue = line && (line !== last.line || at - last.at >= PACE.unchanged);
    if (isDue) log.info({ progress: view.rows }, `After ${duration((at - startedAt) / 1000)}: ${line}`);
    last = { line, at: isDue ? at : last.at, notes };
  };
}

/** Shows a run's progress on standard error until it ends: live in a terminal, and otherwise as lines of the log. */
export async function watchRun(watch: WatchOptions): Promise<void> {
  const { context, temporal, workflowId, ended, logFormat, logLevel, worker = true } = watch;
  const { stderr, stdout, env } = process;
  const wantsProgress = logLevel === 'info' || logLevel === 'debug';
  const isLive = stderr.isTTY && env.TERM !== 'dumb' && logFormat === 'text' && wantsProgress;
  const screen = isLive ? new Screen(stderr, stdout.isTTY ? [stdout] : []) : undefined;
  const alarms = new Alarms(context.log);
  // Temporal goes on listing a dead worker for a while, so unanswered queries are tracked too.
  const unanswered = new Alarms(context.log);
  const board = new Board();
  // A worker in this process logs its own retries.
  const log = createProgressLogger(context.log, !worker);
  let earlier: WorkflowSnapshot[] = [];

  async function look(): Promise<void> {
    // Do not query while Temporal or the workers seem to be down: a query that nobody answers would delay the exit.
    if (!worker && !alarms.allClear) return;
    const workflows = await readSnapshot(temporal.client, workflowId, { maxChildren: MAX_CHILDREN, earlier });
    if (ended.aborted || !workflows[0]) return;
    const silence = 'No worker answers for this run. Check that "centric worker" is up; the run waits.';
    if (!worker) unanswered.see('A worker', workflows[0].state ? undefined : silence);
    if (!workflows[0].state) return;
    earlier = workflows;
    const view = board.see(workflows, Date.now());
    if (screen) screen.show((window) => liveLines(view, window));
    else log(view);
  }

  try {
    const pace = screen ? PACE.live : worker ? PACE.plain : PACE.plain / 2;
    await Promise.all([watchServers(watch, alarms), repeat(watch, () => pace, look)]);
  } finally {
    screen?.close();
  }
}
