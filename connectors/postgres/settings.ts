// What centric sets on the server. Poolers refuse start-up options, so a transaction sets all of it for itself alone.
import type { PostgresParameters } from './address';
import { lockTimeoutOf, NO_WAIT } from './locks';

/** After this, the server ends a reader that has stopped asking for rows, or taking them. */
const FROZEN_MILLISECONDS = 45_000;

/** So that values read the same whatever the defaults of the server and the user. */
const FIXED_SETTINGS = `
  SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = 'postgres'; SET LOCAL TimeZone = 'UTC';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'; SET LOCAL client_encoding = 'UTF8';
  SET LOCAL standard_conforming_strings = on; SET LOCAL row_security = off`;

/**
 * An SQL_ASCII database holds any bytes, and asking it for UTF-8 fails a whole query at the first one that is not. So
 * they are read as they are, and the reader checks the values that it uses.
 */
export const RAW_BYTES = `SET LOCAL client_encoding = 'SQL_ASCII'`;

/** Ends the query of a process that was killed. The setting came with PostgreSQL 14, and not every system allows it. */
const checkConnection = (isLocal: boolean): string => `
  SELECT set_config('client_connection_check_interval', '1s', ${isLocal})
  WHERE current_setting('client_connection_check_interval', true) IS NOT NULL AND version() ~ 'linux'`;

export const CHECK_CONNECTION = checkConnection(true);

/** Ends a reader whose rows have not been taken for long. */
export const SEND_TIMEOUT = `SET LOCAL tcp_user_timeout = ${FROZEN_MILLISECONDS}`;

export const idleTimeoutOf = (given: PostgresParameters): number =>
  Number(given.idle_in_transaction_session_timeout ?? FROZEN_MILLISECONDS);

/** A role's timeouts are meant for other work. By its own keepalive, the server frees the locks of a vanished worker. */
export const transactionSettings = (given: PostgresParameters): string => `
  SET LOCAL statement_timeout = ${given.statement_timeout ?? 0};
  SET LOCAL idle_in_transaction_session_timeout = ${given.idle_in_transaction_session_timeout ?? 0};
  SET LOCAL lock_timeout = ${lockTimeoutOf(given)};
  SET LOCAL tcp_keepalives_idle = 30; SET LOCAL tcp_keepalives_interval = 10; SET LOCAL tcp_keepalives_count = 3;
  ${FIXED_SETTINGS}`;

export const readerSettings = (given: PostgresParameters): string => `
  ${transactionSettings(given)}; ${SEND_TIMEOUT}; SET LOCAL lock_timeout = '${NO_WAIT}';
  SET LOCAL idle_in_transaction_session_timeout = ${idleTimeoutOf(given)}`;

/** For a whole session, so never for a pooled connection. A sync's queries are too small for JIT. */
export const sessionSettings = (given: PostgresParameters): string => `
  ${transactionSettings(given).replaceAll('SET LOCAL', 'SET')}; SET jit = off; ${checkConnection(false)};
  SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN ('transaction_timeout', 'idle_session_timeout');
  SELECT set_config('client_encoding', 'SQL_ASCII', false) WHERE getdatabaseencoding() = 'SQL_ASCII'`;
