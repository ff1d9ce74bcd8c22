import { byteSize, counted, duration, figure } from '../../core/text/format';
import type { SyncStatus } from '../../core/sync/status';

/** Describes a sync's status in one line. The reason comes last, because it may be long and get cut off. */
export function describeSync(status: SyncStatus): string {
  const { phase, reason, figures, slot, isHealthy, hasNoWorker, lagSeconds, rejects } = status;
  const lagBytes = (figures ?? slot)?.lagBytes;
  const lag = `lag ${duration(lagSeconds)}${lagBytes === undefined ? '' : ` and ${byteSize(lagBytes)}`}`;
  const health = isHealthy ? [] : ['unhealthy'];
  if (!figures) {
    const doing = hasNoWorker ? 'waiting for a worker' : phase === 'following' ? 'starting' : phase;
    const why = phase !== 'paused' && reason ? `: ${reason}` : '';
    return `${doing} (${[...health, lag, counted(rejects, 'reject')].join(', ')})${why}`;
  }
  const counts = [
    lag,
    `${figure(figures.documentsPerSecond)} documents a second`,
    `${figure(figures.written)} written`,
    `${figure(figures.deleted)} deleted`,
    counted(rejects, 'reject'),
  ];
  return `following: ${counts.join(', ')}${isHealthy ? '' : `; unhealthy: ${figures.problem ?? ''}`}`;
}
