import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, TerminalError, TransientError } from '../../../core/errors';
import { byteSize } from '../../../core/text/format';
import { positionAt, type Backlog, type Position } from '../../api/change-log';
import type { Sessions } from './sessions';
import { untilWritersEnd } from './visibility';
import { reportWait } from './wait-notice';

const TAKEOVER_POLLS = 100;
const POLL_MILLISECONDS = 100;
const DROP_ATTEMPTS = 5;
const TAKEN_OR_GONE = ['55006', '42704'];
/** The end of the log may hold a few records of open transactions, which the server sends only with later ones. */
const UNSENT_BYTES = 65_536n;

/** How a sync names its connection to the slot. */
const READER_PREFIX = 'centric sync ';

export const END_OF_LOG = 'CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_lsn() END';

/** An LSN as a number. */
const numeric = (lsn: string): string => `(${lsn} - '0/0'::pg_lsn)::text`;

/** `reason` is as in `pg_replication_slots.invalidation_reason`. */
function describeLoss(name: string, reason: string, limits: Record<'idleLimit' | 'sizeLimit', string | null>): string {
  const ended = `PostgreSQL ended the slot ${name}`;
  if (reason === 'idle_timeout') {
    return (
      `${ended}, since nobody read it for longer than idle_replication_slot_timeout (${limits.idleLimit}). ` +
      'Raise that setting above the time that a rebuild or a stop takes, or set it to 0.'
    );
  }
  if (reason === 'wal_removed') {
    return (
      `${ended}, since it kept more log than max_slot_wal_keep_size (${limits.sizeLimit}). ` +
      'Raise that setting above what is written during a rebuild or a stop.'
    );
  }
  return `${ended} (${reason}). Check wal_level, and hot_standby_feedback if the server was a standby.`;
}

/** The replication slot in which the server keeps the log for one sync. */
export class Slot {
  constructor(
    private readonly sessions: Sessions,
    readonly name: string,
  ) {}

  async backlog(warningBytes: number): Promise<Backlog | undefined> {
    const [slot] = await this.sessions.rows<
      Record<
        'start' | 'end' | 'kept' | 'room' | 'status' | 'reader' | 'reason' | 'idleLimit' | 'sizeLimit',
        string | null
      >
    >(
      `SELECT ${numeric('confirmed_flush_lsn')} AS start, ${numeric(END_OF_LOG)} AS end,
        ${END_OF_LOG} - restart_lsn AS kept, safe_wal_size AS room, active_pid::text AS reader,
        wal_status AS status, to_jsonb(slot) ->> 'invalidation_reason' AS reason,
        current_setting('idle_replication_slot_timeout', true) AS "idleLimit",
        current_setting('max_slot_wal_keep_size') AS "sizeLimit"
      FROM pg_replication_slots AS slot WHERE slot_name = $1`,
      [this.name],
    );
    if (!slot) return undefined;
    const [kept, room] = [Number(slot.kept), slot.status === 'unreserved' ? 0 : Number(slot.room ?? Infinity)];
    const danger =
      room < kept
        ? `After ${byteSize(Math.max(room, 0))} more, max_slot_wal_keep_size ends it, and the index is built anew.`
        : 'That fills the disk of the server, unless max_slot_wal_keep_size limits it.';
    const warning =
      `The slot ${this.name} keeps ${byteSize(kept)} of log. ${danger} Let the sync catch up, and end any ` +
      'transaction that has been open for long; or drop the slot with "centric unsync".';
    const reason = slot.reason ?? (slot.status === 'lost' ? 'wal_removed' : undefined);
    const end = BigInt(slot.end ?? 0);
    return {
      start: positionAt(BigInt(slot.start ?? 0)),
      end: positionAt(end),
      reachable: end - UNSENT_BYTES,
      bytesAfter: ({ order }) => Number(end - order),
      isLost: reason !== undefined || slot.start === null,
      lostBecause: reason && describeLoss(this.name, reason, slot),
      isRead: slot.reader !== null,
      warning: kept > Math.min(warningBytes, room) ? warning : undefined,
    };
  }

  /** Ends the connection of a reader that has frozen or vanished, and waits until the slot is free. */
  async takeOver(reader: string | undefined, { fromAnySync = false } = {}): Promise<void> {
    const mayEnd = (name: string): boolean => name === reader || (fromAnySync && name.startsWith(READER_PREFIX));
    for (let poll = 0; poll < TAKEOVER_POLLS; poll++) {
      const [holder] = await this.sessions.rows<{ pid: number; name: string | null }>(
        `SELECT active_pid AS pid, application_name AS name FROM pg_replication_slots
        LEFT JOIN pg_stat_activity ON pid = active_pid WHERE slot_name = $1 AND active_pid IS NOT NULL`,
        [this.name],
      );
      if (!holder) return;
      if (holder.name !== null && !mayEnd(holder.name)) {
        throw new TerminalError(
          `The slot ${this.name} is being read by process ${holder.pid}, which is not of this sync.`,
          'If that is the same spec on another search engine, give each sync its own --name.',
        );
      }
      await this.sessions.rows('SELECT pg_terminate_backend($1)', [holder.pid]);
      await sleep(POLL_MILLISECONDS, undefined, { signal: this.sessions.signal });
    }
    throw new TransientError(
      `The last reader of the slot ${this.name} has not let go.`,
      'The next attempt waits again.',
    );
  }

  async drop(reader: string | undefined, options?: { readonly fromAnySync: boolean }): Promise<void> {
    const drop = 'SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = $1';
    for (let attempt = 1; ; attempt++) {
      await this.takeOver(reader, options);
      // A sync that is still running may take the slot again, or drop it, just before this does.
      const isDone = await this.sessions.with((client) =>
        client.query(drop, [this.name]).then(
          () => true,
          (error: unknown) => {
            if (attempt === DROP_ATTEMPTS || !TAKEN_OR_GONE.includes(codeOf(error) ?? '')) throw error;
            return false;
          },
        ),
      );
      if (isDone) return;
    }
  }

  async recreate(reader: string, onWait?: (notice: string) => void): Promise<Position> {
    await this.drop(reader);
    // The connection has the reader's name, so that the next attempt can end its wait for a long transaction.
    const client = await this.sessions.open({ application_name: reader });
    const done = new AbortController();
    if (onWait) void reportWait(this.sessions, this.name, onWait, done.signal);
    try {
      await client.query('SET lock_timeout = 0');
      const create = `SELECT ${numeric('lsn')} AS start FROM pg_create_logical_replication_slot($1, 'pgoutput')`;
      const { rows } = await client.query<{ start: string }>(create, [this.name]);
      await this.dropIfUnpublished(reader);
      // A commit from just before the slot's start may not be visible yet, and the slot will never send it.
      await untilWritersEnd(this.sessions);
      return positionAt(BigInt(rows[0]?.start ?? 0));
    } catch (error) {
      throw this.sessions.explain(error);
    } finally {
      done.abort();
      this.sessions.close(client);
    }
  }

  /** `unsync` ends by dropping the publication and then the slot. A slot that is made after that would stay for ever. */
  private async dropIfUnpublished(reader: string): Promise<void> {
    if ((await this.sessions.rows('SELECT FROM pg_publication WHERE pubname = $1', [this.name])).length) return;
    await this.drop(reader);
    throw new TransientError(`The publication ${this.name} has been dropped.`, 'Set the sync up again, or end it.');
  }

  /** Taking a transaction id makes a commit, which carries an idle log past the position. */
  async now(): Promise<Position> {
    const query = `SELECT pg_current_xact_id(), ${numeric('pg_current_wal_insert_lsn()')} AS now`;
    const { now } = await this.sessions.one<{ now: string }>(query);
    return positionAt(BigInt(now) + 1n);
  }
}
