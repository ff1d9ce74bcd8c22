import { CentricError, codeOf, messageOf, TerminalError, TransientError } from '../../core/errors';
import { placeOf, type MysqlAddress } from './address';

// Errors are told apart by number, since MySQL and MariaDB agree on these and the driver knows only MySQL's names.
const WRONG_LOGIN = [1045, 1698, 1130, 1251, 1820, 1862, 3118, 3159, 4151];
const WRONG_DATABASE = [1044, 1049];
const MISSING_RIGHT = [1142, 1143, 1227, 1356, 1370];
const BUSY = [1040, 1203, 1226];
const LOCK_WAIT = [1205, 1213];
const CHANGED = [1412, 1146, 1054];
const ENDED = [1053, 1152, 1158, 1159, 1160, 1161, 1317, 1927, 4031];
/** The driver gives this error no code of its own. */
const UNKNOWN_PLUGIN = /^Server requests authentication using unknown plugin (\w+)/;

/** The server's number for an error. */
export function numberOf(error: unknown): number {
  const { errno, sqlState } = (error ?? {}) as { errno?: number; sqlState?: string };
  return sqlState === undefined ? 0 : (errno ?? 0);
}

export const isBusy = (error: unknown): boolean => BUSY.includes(numberOf(error));
export const isLockWait = (error: unknown): boolean => LOCK_WAIT.includes(numberOf(error));

export const changedError = (problem: string, cause?: unknown): TransientError =>
  new TransientError(problem, 'Run again when it is left alone.', { cause });

/** Turns an error of the driver or the server into one that names the next step. Other errors are left as they are. */
export function mysqlError(address: MysqlAddress, cause: unknown): unknown {
  if (cause instanceof CentricError) return cause;
  const [server, number, said] = [`MySQL at ${placeOf(address)}`, numberOf(cause), messageOf(cause).replace(/\.$/, '')];
  const terminal = (problem: string, nextStep: string): Error => new TerminalError(problem, nextStep, { cause });
  const transient = (problem: string, nextStep: string): Error => new TransientError(problem, nextStep, { cause });
  if (codeOf(cause) === 'HANDSHAKE_NO_SSL_SUPPORT')
    return terminal(`${server} does not offer TLS.`, 'Turn it on there, or lower ssl-mode in the address.');
  if (codeOf(cause) === 'HANDSHAKE_SSL_ERROR' && !/disconnected|ECONNRESET/.test(said))
    return terminal(
      `${server} cannot be reached by TLS: ${said}.`,
      'Check ssl-mode, ssl-ca and the host in the address.',
    );
  if (codeOf(cause) === 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED')
    return terminal(
      `${server} takes this user's password only over TLS, or under its RSA key.`,
      'Use TLS, or add server-public-key-path=FILE to the address, or get-server-public-key=true on a network that you trust.',
    );
  if (codeOf(cause) === 'MYSQL_CLEAR_PASSWORD_NOT_ENABLED')
    return terminal(
      `${server} asks for this user's password in clear text (mysql_clear_password), which only a verified server gets.`,
      'Add ssl-mode=VERIFY_IDENTITY to the address, with ssl-ca=FILE if its authority is not a public one.',
    );
  const plugin = UNKNOWN_PLUGIN.exec(said)?.[1];
  if (plugin !== undefined)
    return terminal(
      `${server} asks this user to log in with the plugin ${plugin}, which centric does not have.`,
      'Use an account with caching_sha2_password on MySQL, or with mysql_native_password on MariaDB.',
    );
  if (WRONG_LOGIN.includes(number))
    return terminal(
      `${server} refused the login: ${said}.`,
      'Check the user, the password and ssl-mode in the address.',
    );
  if (WRONG_DATABASE.includes(number))
    return terminal(`${server} refused the database: ${said}.`, 'Check its name, and grant SELECT on it.');
  if (MISSING_RIGHT.includes(number))
    return terminal(`${server} refused to read: ${said}.`, 'Grant SELECT on it, or leave it out of the spec.');
  if (isBusy(cause)) return transient(`${server} is busy: ${said}.`, 'Raise its limit, or lower --concurrency.');
  if (isLockWait(cause))
    return transient(`${server} kept a table locked.`, 'SHOW PROCESSLIST names the session that holds it.');
  if (CHANGED.includes(number))
    return changedError(`A table in ${server} was changed during the read: ${said}.`, cause);
  if (ENDED.includes(number) || (cause as { fatal?: boolean } | undefined)?.fatal)
    return transient(
      `${server} cannot be reached, or the connection was lost (${number ? said : (codeOf(cause) ?? 'closed')}).`,
      'Check that it is up, and that the address names it.',
    );
  // Any other message from the server may quote a row, so it goes into the detail.
  return number
    ? new TerminalError(`${server} failed with error ${number}.`, 'Mend its cause.', { cause, detail: said })
    : cause;
}
