import { CentricError, codeOf, messageOf, TerminalError, TransientError } from '../../core/errors';
import { parseUrl, serverOf } from '../../core/urls';
import { isTlsFailure } from '../tls';

/** Connection, rollback, resources, a lock not granted, and operator intervention. */
const PASSING_STATES = /^(08|40|53|55P03|57)/;

// The driver's own errors have no code. These match whole openings, since any other message may quote a value.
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

/** The parameter of the URL, such as `sslrootcert`, that names the file which could not be read. */
function unreadParameter(url: string, error: unknown): string | undefined {
  const path = (error as NodeJS.ErrnoException | undefined)?.path;
  return [...(parseUrl(url)?.searchParams ?? [])].find(
    ([name, value]) => name.startsWith('ssl') && value === path,
  )?.[0];
}

/** Says what an error of the driver means, and whether trying again can help. */
export function postgresError(url: string, error: unknown): unknown {
  if (error instanceof CentricError) return error;
  const server = `PostgreSQL at ${serverOf(url)}`;
  const code = codeOf(error) ?? '';
  const message = messageOf(error) || code;
  const nextStep = NEXT_STEPS[code];
  if (nextStep) return new TerminalError(`${server} says: ${message}.`, nextStep, { cause: error });
  if (message.startsWith('SASL'))
    return new TerminalError(`${server} wants a password.`, 'Put it in the URL, or in PGPASSWORD.');
  const unread = unreadParameter(url, error);
  if (unread) return new TerminalError(`The ${unread} for ${server} cannot be read (${message}).`, 'Check the URL.');
  if (isTlsFailure(error) || NO_TLS.test(message)) {
    return new TerminalError(
      `${server} cannot be reached securely: ${message}.`,
      'Check sslmode and sslrootcert in the URL.',
    );
  }
  const fromServer = typeof error === 'object' && error !== null && 'severity' in error;
  if (fromServer && !PASSING_STATES.test(code)) {
    // Such a message may quote a value.
    const extras = { detail: message, cause: error };
    return new TerminalError(
      `${server} refused a statement (SQLSTATE ${code}).`,
      'Mend what its message names.',
      extras,
    );
  }
  const lost = /^E(CONN|PIPE|TIMEDOUT|NOTFOUND|AI_|HOST|NET)/.test(code) || LOST.test(message);
  if (fromServer || lost)
    return new TransientError(
      `${server} is not available: ${message}.`,
      'Check that it is up, and that the URL names it.',
    );
  return error;
}
