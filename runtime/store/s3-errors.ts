import { CentricError, codeOf, messageOf, TerminalError, TransientError } from '../../core/errors';
import { isTlsFailure } from '../tls';

interface SdkError {
  readonly name?: string;
  readonly $metadata?: { readonly httpStatusCode?: number };
}

export const statusOf = (error: unknown): number | undefined => (error as SdkError).$metadata?.httpStatusCode;
export const nameOf = (error: unknown): string => (error as SdkError).name ?? '';

const CHECK_KEYS = 'Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or the profile.';
const CHECK_REGION = "Give the bucket's region as --store-region.";
const NEXT_STEPS: Readonly<Record<string, string>> = {
  NoSuchBucket: 'Create the bucket, or check --store.',
  InvalidAccessKeyId: CHECK_KEYS,
  SignatureDoesNotMatch: CHECK_KEYS,
  AccessDenied: 'Grant the rights to list the bucket, and to get, put and delete objects below the prefix.',
  PermanentRedirect: CHECK_REGION,
  AuthorizationHeaderMalformed: CHECK_REGION,
  NotImplemented: 'The store needs a server with conditional writes (If-None-Match).',
};
const PASSING = /^(RequestTimeout|ExpiredToken|ConditionalRequestConflict|OperationAborted|InternalError|SlowDown)$/;

/** Says what a refusal means, and whether trying again can help. */
export function s3Refusal(store: string, name: string, status?: number): CentricError {
  const problem = `The store ${store} refused a request (${[status, name].filter(Boolean).join(' ')}).`;
  const nextStep = NEXT_STEPS[name];
  if (!nextStep && (PASSING.test(name) || (status && (status === 408 || status === 429 || status >= 500))))
    return new TransientError(problem, 'It is busy, full or restarting.');
  return new TerminalError(problem, nextStep ?? 'Check --store, --store-endpoint and the credentials.');
}

/** Turns an error of the SDK into one of centric's. Any other error, such as one of the local disk, stays as it is. */
export function s3Error(store: string, error: unknown): unknown {
  if (error instanceof CentricError) return error;
  const [status = 0, name, code = ''] = [statusOf(error), nameOf(error), codeOf(error)];
  if (status >= 300) return s3Refusal(store, name, status);
  if (isTlsFailure(error)) {
    return new TerminalError(
      `The store ${store} cannot be reached securely (${code}).`,
      'Check --store-endpoint, and name its authority in NODE_EXTRA_CA_CERTS.',
    );
  }
  if (name === 'CredentialsProviderError') {
    const nextStep = 'Give this machine a role, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.';
    return new TerminalError(`There are no credentials for the store ${store}.`, nextStep, {
      detail: messageOf(error),
    });
  }
  if (messageOf(error).startsWith('Region is missing'))
    return new TerminalError(`The region of the store ${store} is not known.`, CHECK_REGION);
  if (name !== 'TimeoutError' && !/^E(CONN|PIPE|TIMEDOUT|NOTFOUND|AI_|HOST|NET)/.test(code)) return error;
  return new TransientError(
    `The store ${store} cannot be reached (${messageOf(error) || code}).`,
    'Check that it is up, and that --store-endpoint names it.',
  );
}
