import type { DatabaseError } from 'pg';
import { CentricError, codeOf, messageOf, TerminalError, TransientError } from '../../core/errors';
import { postgresServerOf } from './address';
import { StillLocked } from '../../runtime/give-way';
import { isTlsFailure } from '../../runtime/tls';

export const LOCK_NOT_AVAILABLE = '55P03';

/** The SQLSTATEs worth a retry: connection errors, idle timeouts, rollbacks, lack of resources and operator action. */
const PASSING_STATES = /^(08|25P03|40|53|57)/;

// The driver's own errors have no code, so they are matched by how they begin. Other messages may quote any value.
const NO_TLS = /^(The server does not support SSL|There was an error establishing an SSL)/;
const LOST = /^(Connection terminated|timeout (exceeded|expired)|Query read timeout|Client .* is not queryable)/;

const NEXT_STEPS: Readonly<Record<string, string>> = {
  '28P01': 'Check the user and password in the URL.',
  '28000': 'Check the user and sslmode in the URL, and that pg_hba.conf lets it in.',
  '3D000': 'Check the name of the database in the URL.',
  '3F000': 'Check the name of the schema.',
  '42P01': 'Check that the URL names the right database, and the search_path of the user.',
  '42703': 'Check that the database has the schema that the pipeline expects.',
  '42501': 'Grant the user the right; a table with row security needs BYPASSRLS, or rows would be left out unseen.',
};

const STANDBY_ADVICE =
  'Turn on hot_standby_feedback on the standby, or raise its max_standby_streaming_delay, or read from the primary.';

export const isFromServer = (error: unknown): boolean =>
  typeof error === 'object' && error !== null && 'severity' in error;

export const isTlsRefused = (error: unknown): boolean => NO_TLS.test(messageOf(error));

/**
 * Detects a standby's conflict with recovery. It goes by the routine, since the message may be in any language, and a
 * conflict between two transactions has the same SQLSTATEs.
 */
const isRecoveryConflict = (error: unknown): boolean =>
  /^40(001|P01)$/.test(codeOf(error) ?? '') &&
  /Interrupt|RecoveryConflict/.test((error as DatabaseError).routine ?? '');

export interface LockWait {
  /** The locked table, or null if the lock is not on a table. */
  readonly table: string | null;
  readonly blockers: readonly number[];
}

export function describeLockWait({ table, blockers }: LockWait): string {
  const lock = table === null ? 'a lock' : `a lock on the table ${table}`;
  return blockers.length ? `${lock}, behind process ${[...new Set(blockers)].join(', ')}` : lock;
}

/** What was known of a transaction when it failed. */
export interface Circumstances {
  readonly lockWait?: LockWait;
  readonly isStandby?: boolean;
  /** The error that ended the connection, which says more than a later query's failure to use it. */
  readonly lostBy?: unknown;
}

/** Turns an error of the driver into one that names the next step, and is transient if a retry can help. */
export function postgresError(
  address: string,
  thrown: unknown,
  { lockWait, isStandby, lostBy }: Circumstances = {},
): unknown {
  if (thrown instanceof CentricError) return thrown;
  const error = LOST.test(messageOf(thrown)) ? (lostBy ?? thrown) : thrown;
  const server = `PostgreSQL at ${postgresServerOf(address)}`;
  const code = codeOf(error) ?? '';
  const message = messageOf(error) || code;
  if (code === LOCK_NOT_AVAILABLE) {
    const wait = (error as Circumstances).lockWait ?? lockWait ?? { table: null, blockers: [] };
    return new StillLocked(
      `${server} waited too long for ${describeLockWait(wait)}.`,
      'Let the transaction that holds it finish, or end it: pg_stat_activity shows what it does.',
    );
  }
  if (isRecoveryConflict(error))
    return new TransientError(`${server} is a standby, and cancelled the read to replay changes.`, STANDBY_ADVICE);
  const nextStep = NEXT_STEPS[code];
  if (nextStep) return new TerminalError(`${server} says: ${message}.`, nextStep, { cause: error });
  if (message.startsWith('SASL'))
    return new TerminalError(`${server} cannot be logged in to (${message}).`, 'Check its method in pg_hba.conf.');
  if (isTlsFailure(error) || isTlsRefused(error)) {
    return new TerminalError(
      `${server} cannot be reached securely: ${message}.`,
      'Check sslmode and sslrootcert in the URL.',
    );
  }
  const fromServer = isFromServer(error);
  if (fromServer && !PASSING_STATES.test(code)) {
    // The server's message may quote a value, so it goes into the detail.
    const extras = { detail: message, cause: error };
    return new TerminalError(
      `${server} refused a statement (SQLSTATE ${code}).`,
      'Mend what its message names.',
      extras,
    );
  }
  const isNoSocket = (error as NodeJS.ErrnoException | undefined)?.syscall === 'connect';
  const lost = isNoSocket || /^E(CONN|PIPE|TIMEDOUT|NOTFOUND|AI_|HOST|NET)/.test(code) || LOST.test(message);
  // A standby that is stuck sending rows when it must replay changes closes the connection without an error.
  const hint =
    lost && isStandby ? ` It is a standby, which may have ended the read to replay changes. ${STANDBY_ADVICE}` : '';
  if (fromServer || lost)
    return new TransientError(
      `${server} is not available: ${message}.`,
      `Check that it is up, and that the URL names it.${hint}`,
    );
  return error;
}
