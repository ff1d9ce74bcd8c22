// Names the transaction for which a new slot is waiting.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Sessions } from './sessions';

const FIRST_NOTICE_MILLISECONDS = 2000;
const NOTICE_MILLISECONDS = 1000;

interface Writer {
  readonly gid: string | null;
  readonly pid: number | null;
  readonly database: string | null;
  /** Null where the user may not see the sessions of others. */
  readonly seconds: number | null;
}

/** The writer that the slot `$1` waits for, or else the oldest. A slot waits for those of every database. */
const WRITER = `
  WITH locks AS (SELECT * FROM pg_locks WHERE locktype = 'transactionid')
  SELECT quote_literal(gid) AS gid, held.pid, coalesce(p.database, datname) AS database,
    extract(epoch FROM now() - coalesce(prepared, xact_start))::int AS seconds
  FROM locks AS held LEFT JOIN pg_prepared_xacts p ON p.transaction = held.transactionid
    LEFT JOIN pg_stat_activity a ON a.pid = held.pid
  WHERE granted AND mode = 'ExclusiveLock' AND (gid IS NOT NULL OR held.pid IS NOT NULL)
  ORDER BY EXISTS (SELECT FROM locks JOIN pg_replication_slots ON active_pid = locks.pid
      WHERE slot_name = $1 AND NOT locks.granted AND locks.transactionid = held.transactionid) DESC,
    age(held.transactionid) DESC
  LIMIT 1`;

function describeWait(writer: Writer | undefined): string {
  if (!writer) return 'PostgreSQL is still making the slot. Look at the load of the server if that goes on.';
  const { gid, pid, database, seconds } = writer;
  const place = database === null ? '' : ` in the database ${database}`;
  if (gid !== null) {
    return (
      `The new slot waits for the prepared transaction ${gid}${place}, which was prepared ${seconds} s ago. ` +
      `End it there with COMMIT PREPARED ${gid} or ROLLBACK PREPARED ${gid}.`
    );
  }
  const age = seconds === null ? '' : `, which has been open for ${seconds} s`;
  return (
    `The new slot waits for the transaction of process ${pid}${place}${age}. ` +
    `Let it finish, or end it with SELECT pg_terminate_backend(${pid}).`
  );
}

/** Until `done` aborts, tells `onWait` what the slot is waiting for. It never fails: a real fault ends the wait itself. */
export async function reportWait(
  sessions: Sessions,
  slot: string,
  onWait: (notice: string) => void,
  done: AbortSignal,
): Promise<void> {
  for (let pause = FIRST_NOTICE_MILLISECONDS; !done.aborted; pause = NOTICE_MILLISECONDS) {
    try {
      await sleep(pause, undefined, { signal: done });
      const [writer] = await sessions.rows<Writer>(WRITER, [slot]);
      done.throwIfAborted();
      onWait(describeWait(writer));
    } catch {
      // The next round asks again.
    }
  }
}
