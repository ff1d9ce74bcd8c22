import { CentricError, messageOf, TerminalError, TransientError } from '../../../core/errors';
import { serverOf } from '../../../core/settings/urls';

export interface EngineCause {
  readonly type?: string;
  readonly reason?: string | null;
  readonly index?: string;
  readonly caused_by?: EngineCause;
}

interface ErrorBody {
  readonly error?: EngineCause | string;
  /** Amazon's gateway puts its error in `message` or `Message` instead of `error`. */
  readonly message?: string;
  readonly Message?: string;
}

interface ClientError {
  readonly name?: string;
  readonly meta?: { readonly statusCode?: number; readonly body?: ErrorBody };
}

export const statusOf = (error: unknown): number | undefined => (error as ClientError | undefined)?.meta?.statusCode;

export function causeOf(error: unknown): EngineCause {
  const body = (error as ClientError | undefined)?.meta?.body;
  // Keep only the first line of Amazon's message, because the rest quotes the request with its session token.
  const cause = body?.error ?? (body?.message ?? body?.Message)?.split('\n')[0];
  return typeof cause === 'object' ? cause : { reason: cause };
}

/** Joins the reasons of a chain of causes. Handle the result with care, since it may quote a document's values. */
export function reasonsOf(cause: EngineCause | undefined): string {
  return cause ? [cause.reason ?? cause.type, reasonsOf(cause.caused_by)].filter(Boolean).join(': ') : '';
}

export const isTransient = (status: number): boolean => status === 408 || status === 429 || status >= 500;

export const isBlock = ({ type }: EngineCause): boolean => type?.endsWith('_block_exception') ?? false;

/** Wraps an optional request. It gives undefined if the user lacks the right, or the engine lacks the feature. */
export function ifAvailable<T>(request: Promise<T>): Promise<T | undefined> {
  return request.catch((error: unknown) => {
    const status = statusOf(error) ?? 0;
    if (status < 400 || isTransient(status)) throw error;
    return undefined;
  });
}

/** Turns the engine's refusal into an error that names the next step, and is transient if a retry can help. */
export function searchError(url: string, action: string, status: number, cause: EngineCause): CentricError {
  const problem = `The search engine at ${serverOf(url)} refused to ${action} (${[status, cause.type].filter(Boolean).join(' ')}).`;
  const extras = { detail: reasonsOf(cause) || undefined };
  if (status === 401)
    return new TerminalError(problem, 'Check the user and password in --search, or --search-api-key.');
  // Blocks are told apart by their number, because the HTTP status for a full disk depends on the engine's version.
  const block = isBlock(cause) ? (/\[[A-Z_]+\/(\d+)\//.exec(reasonsOf(cause))?.[1] ?? '') : undefined;
  if (block === '12' || block === '10' || (block !== undefined && status === 429))
    return new TransientError(problem, 'Its disk is probably full: free some space.', extras);
  if (block === '8') {
    const advice =
      'Writes are blocked. Lift index.blocks.write, or on Amazon, which sets it when the disk is full or memory is short, free some space.';
    return new TransientError(problem, advice, extras);
  }
  if (block !== undefined && status === 403)
    return new TerminalError(problem, 'The cluster or the index has a block on it: lift that.', extras);
  if (status === 403 && /signature|security token|arn:aws|User: anonymous/i.test(reasonsOf(cause))) {
    const advice = "Check --search-aws-region, the AWS credentials, and the domain's access policy and roles.";
    return new TerminalError(problem, advice, extras);
  }
  if (status === 403)
    return new TerminalError(problem, 'Grant this user the right to manage and write indices.', extras);
  if (cause.type === 'index_closed_exception')
    return new TerminalError(problem, `Open ${cause.index ?? 'the index'} again.`, extras);
  if (isTransient(status)) return new TransientError(problem, 'It is busy or restarting.', extras);
  return new TerminalError(problem, 'Check --search, the mappings and the index settings.', extras);
}

/** Runs a request, and turns the client's errors into ours. */
export async function withSearchErrors<T>(url: string, action: string, request: () => Promise<T>): Promise<T> {
  try {
    return await request();
  } catch (error) {
    const status = statusOf(error);
    const name = (error as ClientError).name ?? '';
    if (name === 'ResponseError' && status) throw searchError(url, action, status, causeOf(error));
    if (error instanceof CentricError || !/^(Connection|Timeout|NoLivingConnections)Error$/.test(name)) throw error;
    if (/certificate|altnames/i.test(messageOf(error))) {
      throw new TerminalError(
        `The certificate of ${serverOf(url)} is not trusted (${messageOf(error)}).`,
        'Name its authority with --search-ca.',
      );
    }
    if (/wrong version number|packet length too long/.test(messageOf(error))) {
      throw new TerminalError(
        `The search engine at ${serverOf(url)} does not speak TLS.`,
        'Check the port in --search, or begin it with http://.',
      );
    }
    throw new TransientError(
      `The search engine at ${serverOf(url)} cannot be reached (${messageOf(error) || name}).`,
      'Check that it is up, and that --search names it.',
    );
  }
}
