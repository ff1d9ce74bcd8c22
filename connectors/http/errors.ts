import { codeOf, messageOf, TerminalError, TransientError, type CentricError } from '../../core/errors';

/** How messages name a server, and the setting that leads to it. */
export interface ServiceName {
  readonly server: string;
  readonly flag: string;
}

export const isTransient = (status: number): boolean =>
  [408, 425, 429].includes(status) || (status >= 500 && status !== 501);

function adviceOn(status: number, flag: string): string {
  if (status === 401) return `Check the user name and password in ${flag}, or its token.`;
  if (status === 403) return `Ask for read access, or give ${flag} other credentials.`;
  if (status === 404 || status === 405) return `Check that ${flag} is the service's base URL.`;
  if (status === 429) return 'If this keeps happening, lower --requests-per-second.';
  return isTransient(status)
    ? 'If this keeps happening, check the service.'
    : `Check that ${flag} is the right service.`;
}

/** The error for an HTTP status. `isOwn` is false if a link or a redirect has led to another origin. */
export function refusal({ server, flag }: ServiceName, status: number, isOwn: boolean, detail: string): CentricError {
  const nextStep =
    !isOwn && (status === 401 || status === 403)
      ? `${flag} led there, and its credentials go to no other origin. If you trust this one, put it in ${flag}.`
      : adviceOn(status, flag);
  const Kind = isTransient(status) ? TransientError : TerminalError;
  return new Kind(`${server} answered with HTTP ${status}.`, nextStep, { detail });
}

/** Explains why fetch got no whole reply. */
export function unreachable({ server, flag }: ServiceName, error: unknown): CentricError {
  const cause = (error as { cause?: unknown }).cause ?? error;
  const code = codeOf(cause) ?? 'no code';
  const extras = { detail: messageOf(cause) };
  if (/CERT|^UNABLE_TO_/.test(code)) {
    const nextStep = 'Check its name and dates, or name the authority that signed it in NODE_EXTRA_CA_CERTS.';
    return new TerminalError(`The certificate of ${server} is not trusted (${code}).`, nextStep, extras);
  }
  if (code === 'ERR_SSL_WRONG_VERSION_NUMBER') {
    return new TerminalError(`${server} does not speak TLS.`, `Check the scheme and the port in ${flag}.`, extras);
  }
  const nextStep = `Check that it is running, and check ${flag}.`;
  return new TransientError(`The connection to ${server} failed (${code}).`, nextStep, extras);
}
