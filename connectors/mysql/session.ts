import { TerminalError } from '../../core/errors';
import { placeOf, type MysqlAddress } from './address';
import { openLink, type GuardedConnection } from './connect';
import { mysqlError } from './errors';

export const LOCK_SECONDS = 30;
export const SORT_BYTES = 2 ** 23;
const DAY_SECONDS = 86_400;

/** These speak MySQL's protocol, but lack the snapshots, locks and settings on which a read relies. */
const LOOKALIKES = /Vitess|PlanetScale|TiDB/i;

/** These sql_modes change what a view gives and do not break our own SQL, so they are kept when a view is read. */
const VIEW_MODES = /^(NO_BACKSLASH_ESCAPES|NO_UNSIGNED_SUBTRACTION|NO_ZERO_(IN_)?DATE|ALLOW_INVALID_DATES|TIME_\w+)$/;

/** The session's settings. MariaDB skips the comments marked for MySQL 8, and MySQL skips those marked `M!`. */
const SETTINGS = `
  SET NAMES utf8mb4, autocommit = 1,
    sql_select_limit = 18446744073709551615, sql_big_selects = 1, sql_auto_is_null = 0, sql_safe_updates = 0,
    max_sort_length = 16384, sort_buffer_size = ${SORT_BYTES},
    wait_timeout = ${DAY_SECONDS}, lock_wait_timeout = ${LOCK_SECONDS}
    /*!80000 , max_execution_time = 0 */
    /*M! , max_statement_time = 0, idle_transaction_timeout = 0, idle_readonly_transaction_timeout = 0, join_cache_level = 4 */`;

/** A connection, and the settings of the server that our SQL has to allow for. */
export interface MysqlSession {
  readonly link: GuardedConnection;
  /** Whether a backslash in a string is an escape. */
  readonly hasEscapes: boolean;
  /** How many decimal places a division adds. */
  readonly divisionPlaces: number;
}

interface SessionOptions {
  readonly signal: AbortSignal;
  /**
   * Whether the session reads views. The server evaluates a view under the reader's time zone and sql_mode, so such a
   * session keeps the defaults that any client would get. For tables alone, UTC and lenient dates are safer, because
   * they change no stored value.
   */
  readonly readsViews?: boolean;
}

async function refuseLookalikes(link: GuardedConnection, address: MysqlAddress): Promise<void> {
  const { version = '' } = await link.row<{ version: string }>('SELECT VERSION() AS version');
  const product = LOOKALIKES.exec(version)?.[0];
  if (product === undefined) return;
  throw new TerminalError(
    `The server at ${placeOf(address)} is ${product}, which centric cannot read: it lacks MySQL's snapshots and locks.`,
    'Read a MySQL or MariaDB replica of it, or export its tables to files.',
  );
}

async function configure(link: GuardedConnection, readsViews: boolean): Promise<MysqlSession> {
  const { modes = '', places } = await link.row<{ modes: string; places: string }>(
    'SELECT @@sql_mode AS modes, @@div_precision_increment AS places',
  );
  const kept = readsViews ? modes.split(',').filter((mode) => VIEW_MODES.test(mode)) : ['ALLOW_INVALID_DATES'];
  const zone = readsViews ? '' : ", time_zone = '+00:00'";
  await link.query(`${SETTINGS}, sql_mode = '${['ANSI_QUOTES', 'PIPES_AS_CONCAT', ...kept].join()}' ${zone}`);
  await link.query('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY');
  return { link, hasEscapes: !kept.includes('NO_BACKSLASH_ESCAPES'), divisionPlaces: Number(places) };
}

/** Runs `work` on a read-only connection of its own. No transaction is open, so a lock ends with its statement. */
export async function inSession<T>(
  { signal, readsViews = false }: SessionOptions,
  address: MysqlAddress,
  work: (session: MysqlSession) => Promise<T>,
): Promise<T> {
  let link: GuardedConnection | undefined;
  try {
    link = await openLink(address, signal);
    await refuseLookalikes(link, address);
    const result = await work(await configure(link, readsViews));
    await link.end();
    return result;
  } catch (error) {
    throw mysqlError(address, error);
  } finally {
    link?.close();
  }
}
