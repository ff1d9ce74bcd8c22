// Whether a server and a user can keep a log of changes, and what to set if not.

export interface Obstacle {
  readonly problem: string;
  readonly nextStep: string;
}

export interface ServerFacts {
  readonly version: number;
  readonly isStandby: boolean;
  readonly walLevel: string;
  readonly user: string;
  readonly mayReplicate: boolean;
  /** The name of the sync's slot, if the server has it. */
  readonly ownSlot: string | null;
  readonly freeSlots: number;
  readonly freeSenders: number;
  readonly synchronousStandbys: string;
}

/** `$1` is the name of a slot that counts as free, along with its sender. */
export const SERVER_FACTS = `
  SELECT current_setting('server_version_num')::int AS version, pg_is_in_recovery() AS "isStandby",
    current_setting('wal_level') AS "walLevel", quote_ident(current_user) AS user,
    (SELECT rolsuper OR rolreplication FROM pg_roles WHERE rolname = current_user)
      OR EXISTS (SELECT FROM pg_roles WHERE rolname = 'rds_replication' AND pg_has_role(oid, 'MEMBER')) AS "mayReplicate",
    (SELECT slot_name FROM pg_replication_slots WHERE slot_name = $1) AS "ownSlot",
    current_setting('max_replication_slots')::int
      - (SELECT count(*)::int FROM pg_replication_slots WHERE slot_name <> $1) AS "freeSlots",
    current_setting('max_wal_senders')::int - (SELECT count(*)::int FROM pg_stat_replication
      WHERE pid NOT IN (SELECT coalesce(active_pid, 0) FROM pg_replication_slots WHERE slot_name = $1)) AS "freeSenders",
    current_setting('synchronous_standby_names') AS "synchronousStandbys"`;

const OLDEST_VERSION = 13;

export const isTooOld = ({ version }: ServerFacts): boolean => version < OLDEST_VERSION * 10_000;

const WAL_LEVEL = [
  "Run ALTER SYSTEM SET wal_level = 'logical', and restart the server.",
  'On RDS and Aurora: rds.logical_replication = 1 in the parameter group, and a reboot.',
  'On Cloud SQL: the flag cloudsql.logical_decoding = on.',
  "On Neon: Logical Replication, in the project's settings.",
  "On Supabase it is on. There and on Neon, use the direct address and not the pooler's.",
].join('\n');

export function obstaclesIn(facts: ServerFacts): Obstacle[] {
  const { user, walLevel, ownSlot } = facts;
  const leftSlot = ownSlot
    ? ` The sync's slot keeps all the log on the standby: run SELECT pg_drop_replication_slot('${ownSlot}') there.`
    : '';
  const checks: [boolean, string, string][] = [
    [isTooOld(facts), `A sync needs PostgreSQL ${OLDEST_VERSION} or newer.`, 'Upgrade it, or use "centric schedule".'],
    [facts.isStandby, 'The server is a standby.', `Give --source the address of the primary.${leftSlot}`],
    [walLevel !== 'logical', `wal_level is ${walLevel}, and a sync needs logical.`, WAL_LEVEL],
    [
      !facts.mayReplicate,
      `The user ${user} may not replicate.`,
      `Run ALTER ROLE ${user} REPLICATION; on RDS and Aurora, GRANT rds_replication TO ${user}.`,
    ],
    [
      facts.freeSlots < 1,
      'No replication slot is free.',
      'Drop one that is not used, or raise max_replication_slots and restart.',
    ],
    [facts.freeSenders < 1, 'No WAL sender is free.', 'Raise max_wal_senders, and restart.'],
    [
      facts.synchronousStandbys.includes('*'),
      "synchronous_standby_names has *, so the application's commits would wait for the sync.",
      'List the standbys by name.',
    ],
  ];
  return checks.filter(([fails]) => fails).map(([, problem, nextStep]) => ({ problem, nextStep }));
}
