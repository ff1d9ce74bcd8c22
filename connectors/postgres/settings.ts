// The settings that centric uses on the server. Poolers refuse start-up options, so each transaction sets its own.
import type { PostgresParameters } from './address';
import { lockTimeoutOf, NO_WAIT } from './locks';

/** After this, the server ends a reader that has stopped asking for rows, or taking them. */
const FROZEN_MILLISECONDS = 45_000;

/** These settings make values read the same, whatever the defaults of the server and the user. */
const FIXED_SETTINGS = `
  SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = 'postgres'; SET LOCAL TimeZone = 'UTC';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'; SET LOCAL client_encoding = 'UTF8';
  SET LOCAL standard_conforming_strings = on; SET LOCAL row_security = off`;

/**
 * Reads an SQL_ASCII database without conversion. It may hold any bytes, and asking for UTF-8 would fail a whole query
 * at the first invalid one. The reader checks the values that it uses instead.
 */
export const RAW_BYTES = `SET LOCAL client_encoding = 'SQL_ASCII'`;

/** Ends the query of a process that was killed. The setting came with PostgreSQL 14, and not every system allows it. */
const checkConnection = (isLocal: boolean): string => `
  SELECT set_config('client_connection_check_interval', '1s', ${isLocal})
  WHERE current_setting('client_connection_check_interval', true) IS NOT NULL AND version() ~ 'linux'`;

export const CHECK_CONNECTION = checkConnection(true);

/** Makes the server end a reader that has stopped taking the rows that it sends. */
export const SEND_TIMEOUT = `SET LOCAL tcp_user_timeout = ${FROZEN_MILLISECONDS}`;

export const idleTimeoutOf = (given: PostgresParameters): number =>
  Number(given.idle_in_transaction_session_timeout ?? FROZEN_MILLISECONDS);

/**
 * Overrides the role's timeouts, which are meant for other work. Keepalives let the server free a dead worker's locks.
 */
export const transactionSettings = (given: PostgresParameters): string => `
  SET LOCAL statement_timeout = ${given.statement_timeout ?? 0};
  SET LOCAL idle_in_transaction_session_timeout = ${given.idle_in_transaction_session_timeout ?? 0};
  SET LOCAL lock_timeout = ${lockTimeoutOf(given)};
  SET LOCAL tcp_keepalives_idle = 30; SET LOCAL tcp_keepalives_interval = 10; SET LOCAL tcp_keepalives_count = 3;
  ${FIXED_SETTINGS}`;

export const readerSettings = (given: PostgresParameters): string => `
  ${transactionSettings(given)}; ${SEND_TIMEOUT}; SET LOCAL lock_timeout = '${NO_WAIT}';
  SET LOCAL idle_in_transaction_session_timeout = ${idleTimeoutOf(given)}`;

/** The settings for a whole session, which must never be a pooled one. JIT is off, since a sync's queries are small. */
export const sessionSettings = (given: PostgresParameters): string => `
  ${transactionSettings(given).replaceAll('SET LOCAL', 'SET')}; SET jit = off; ${checkConnection(false)};
  SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN ('transaction_timeout', 'idle_session_timeout');
  SELECT set_config('client_encoding', 'SQL_ASCII', false) WHERE getdatabaseencoding() = 'SQL_ASCII'`;
