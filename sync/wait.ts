// Waits until a sync has made every earlier commit searchable, so that an application can read its own writes.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Position } from '../connectors/api/change-log';
import type { StoredIndex } from '../connectors/api/live-destination';
import { TerminalError } from '../core/errors';
import { duration } from '../core/text/format';
import { Checkpointer } from './checkpointer';
import { checkpointOf, isFollowed, type SyncRecord } from './record';
import { findReleasedIndex, inSession, type Sync, type SyncSession } from './session';

const POLL_MILLISECONDS = 50;
/** Looking for a restore opens a connection to the source, so that is repeated less often than a look at the checkpoint. */
const OBSTACLE_MILLISECONDS = 1000;

/** What a sync's indices were like when they had caught up. */
export interface WaitResult {
  /** The number of documents that fail. They are missing from the indices, or are there in an older version. */
  readonly rejects: number;
}

/** Why the record does not yet vouch for the commits before `target`, if it does not. */
function describeDelay(record: SyncRecord | undefined, target: Position): string | undefined {
  if (!record) return 'no sync of this name has been started';
  if (!isFollowed(record)) return 'it is loading or rebuilding its indices';
  if (record.doubt) return `it is comparing its indices with the source, since ${record.doubt.reason}`;
  return checkpointOf(record).order < target.order ? 'it is stopped, or has not read that far' : undefined;
}

/**
 * A checkpoint says nothing about a database or an index that has been restored since. This gives the indices only if
 * that has not happened, and otherwise says what has.
 */
async function findSoundIndices(session: SyncSession): Promise<StoredIndex[] | string> {
  const record = session.checkpointer.record as SyncRecord;
  if (record.history !== ((await session.changeLog.history?.()) ?? ''))
    return 'it has yet to notice that the database was restarted or restored';
  const indices: StoredIndex[] = [];
  for (const [position, type] of record.indices.entries()) {
    const index = await findReleasedIndex(session, type);
    if (!index || (await index.readIdentity()) !== record.identities?.[position])
      return `${type} has been deleted, restored or replaced`;
    indices.push(index);
  }
  return indices;
}

async function refreshAll(indices: readonly StoredIndex[]): Promise<WaitResult> {
  let rejects = 0;
  for (const index of indices) {
    await index.refresh();
    rejects += (await index.rejects.list(1, ['id']))?.total ?? 0;
  }
  return { rejects };
}

/** Returns once everything that was committed before the call can be searched. */
export async function waitUntilSearchable(sync: Sync, timeoutSeconds: number): Promise<WaitResult> {
  const deadline = AbortSignal.timeout(timeoutSeconds * 1000);
  let delay = 'the source or the search engine does not answer';

  async function wait(session: SyncSession): Promise<WaitResult> {
    const { name, destination, changeLog, signal } = session;
    const target = await changeLog.now();
    for (;;) {
      const checkpointer = await Checkpointer.read(destination.checkpoints, name);
      const behind = describeDelay(checkpointer.record, target);
      const found = behind ?? (await findSoundIndices({ ...session, checkpointer }));
      if (typeof found !== 'string') return refreshAll(found);
      delay = found;
      await sleep(behind === undefined ? OBSTACLE_MILLISECONDS : POLL_MILLISECONDS, undefined, { signal });
    }
  }

  const signal = AbortSignal.any([sync.signal, deadline]);
  try {
    // A request to a destination that hangs does not heed the signal, so the wait for it is given up here.
    return await Promise.race([
      inSession({ ...sync, signal }, wait),
      sleep(2 ** 31 - 1, undefined as never, { signal, ref: false }),
    ]);
  } catch (error) {
    sync.signal.throwIfAborted();
    if (!deadline.aborted) throw error;
    throw new TerminalError(
      `The sync ${sync.name} has not caught up within ${duration(timeoutSeconds)}: ${delay}.`,
      'See "centric status", or allow more time.',
    );
  }
}
