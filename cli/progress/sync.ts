import { setTimeout as sleep } from 'node:timers/promises';
import { readSyncSnapshot, type SyncSnapshot } from '../../client/find-sync';
import { messageOf } from '../../core/errors';
import { clip } from '../../core/text/format';
import type { SyncStatus } from '../../core/sync/status';
import { syncBoard } from '../../runtime/sync-board';
import { Screen } from './screen';
import { describeSync } from './sync-line';
import { watchRun, type WatchOptions } from './watch';

/** How often a sync's status is read, and how often its counts are logged, in milliseconds. */
const PACE = { look: 1000, line: 10_000 };

/** Shows a sync's status on standard error until it ends. While it makes a release, that run's progress is shown. */
export async function watchSync(watch: WatchOptions & { readonly name: string }): Promise<void> {
  const { context, temporal, workflowId, ended, logFormat, logLevel, name, worker = true } = watch;
  const { stderr, env } = process;
  const isLive = stderr.isTTY && env.TERM !== 'dumb' && logFormat === 'text' && /^(info|debug)$/.test(logLevel);
  const board = await context.use(syncBoard);
  let screen: Screen | undefined;
  let snapshot: SyncSnapshot | undefined;
  let release: { readonly id: string; readonly ended: AbortController; readonly watching: Promise<void> } | undefined;
  let said = { news: '', counts: '', at: 0 };

  function closeScreen(): void {
    screen?.close();
    screen = undefined;
  }

  async function showRelease(id: string | undefined): Promise<void> {
    if (release?.id === id) return;
    release?.ended.abort();
    await release?.watching;
    closeScreen();
    release = undefined;
    if (id === undefined) return;
    const own = new AbortController();
    release = { id, ended: own, watching: watchRun({ ...watch, workflowId: id, ended: own.signal }) };
  }

  function say(status: SyncStatus): void {
    const { phase, reason, figures, slot, isHealthy, hasNoWorker, awaitsApproval } = status;
    const warning = (figures ?? slot)?.warning;
    const news = JSON.stringify([phase, reason, isHealthy, !figures, !warning]);
    const counts = JSON.stringify([figures?.written, figures?.deleted, figures?.rejects, figures?.documentsPerSecond]);
    // A worker in this process has already logged what its activities began and how they failed, so do not repeat it.
    const isSaid =
      worker && (phase === 'building' || hasNoWorker || (reason?.startsWith(`sync ${name}:`) && !awaitsApproval));
    const isNews = news !== said.news && !isSaid && phase !== 'starting' && (phase !== 'following' || figures);
    const isDue = !isLive && figures && counts !== said.counts && Date.now() - said.at >= PACE.line;
    if (isNews || isDue) {
      const { lagSeconds, rejects } = status;
      context.log[isHealthy || phase === 'building' ? 'info' : 'warn'](
        { sync: name, ...figures, lagSeconds, rejects },
        `${name} is ${describeSync(status)}`,
      );
      said = { news, counts, at: Date.now() };
    }
    if (isNews && warning && !worker) context.log.warn({ sync: name }, warning);
    said.news = news;
  }

  async function look(): Promise<void> {
    const own = board.following(name);
    if (!own) snapshot = await readSyncSnapshot(temporal.client, workflowId, snapshot);
    const status = own ?? snapshot?.status;
    if (ended.aborted || !status) return;
    say(status);
    await showRelease(own ? undefined : snapshot?.release);
    if (isLive && !release)
      (screen ??= new Screen(stderr)).show(({ columns }) => [
        clip(`${name} is ${describeSync(status)}`.replace(/\s+/g, ' '), columns),
      ]);
  }

  while (await sleep(PACE.look, true, { signal: ended }).catch(() => false))
    await look().catch((error: unknown) => context.log.debug({}, `Watching the sync: ${messageOf(error)}`));
  await showRelease(undefined);
  closeScreen();
}
