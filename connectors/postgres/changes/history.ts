// Tells whether the server may have lost commits that the sync has already seen.
import type { Sessions } from './sessions';

interface System {
  readonly systemid: string;
  readonly timeline: string | number;
}

/** Crash recovery discards the statistics, also where the postmaster lives on. Operators seldom reset the archiver's. */
const STARTS = `
  SELECT extract(epoch FROM pg_postmaster_start_time())::text AS started,
    (SELECT extract(epoch FROM stats_reset)::text FROM pg_stat_archiver) AS recovered`;

/** Between a promotion and the next checkpoint, only the recovery's end has the new timeline. */
const CONTROL_FILE = `
  SELECT system_identifier::text AS systemid, greatest(timeline_id, min_recovery_end_timeline) AS timeline
  FROM pg_control_system(), pg_control_checkpoint(), pg_control_recovery()`;

async function identifySystem(sessions: Sessions): Promise<System> {
  const client = await sessions.open({ replication: 'database' });
  try {
    return (await client.query<System>('IDENTIFY_SYSTEM')).rows[0] as System;
  } finally {
    // The stream that opens next may need this very WAL sender.
    await client.end();
    sessions.close(client);
  }
}

/** Changes with a restore, a failover, a restart or a crash, and with nothing else. */
export async function readHistory(sessions: Sessions): Promise<string> {
  // When every WAL sender is taken, as by a frozen predecessor, the control file says the same.
  const { systemid, timeline } = await identifySystem(sessions).catch(() => sessions.one<System>(CONTROL_FILE));
  const { started, recovered } = await sessions.one<{ started: string; recovered: string | null }>(STARTS);
  return [systemid, timeline, started, recovered].join(' ');
}
