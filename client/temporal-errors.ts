import { messageOf, TerminalError } from '../core/errors';

const CAUSES: readonly (readonly [sign: RegExp, problem: string, nextStep: string])[] = [
  [
    /NotValidForName/,
    'has a certificate for another name',
    'Check the address, or give that name in TEMPORAL_TLS_SERVER_NAME.',
  ],
  [
    /InvalidCertificate|invalid peer certificate/,
    'has a certificate that is not trusted',
    'Name its authority in TEMPORAL_TLS_SERVER_CA_CERT_PATH.',
  ],
  [
    /CertificateRequired|UnknownCA|BadCertificate/,
    'wants a client certificate that it trusts',
    'Check TEMPORAL_TLS_CLIENT_CERT_PATH and TEMPORAL_TLS_CLIENT_KEY_PATH.',
  ],
  [
    /unauthenticated|unauthorized|permission.?denied|authentication credentials|not have permission/i,
    'refused the credentials',
    'Check TEMPORAL_API_KEY, and that it is for this namespace.',
  ],
  [/namespace.* not found/i, 'has no such namespace', 'Check TEMPORAL_NAMESPACE.'],
  [/InvalidContentType|corrupt message/, 'does not speak TLS', 'Set TEMPORAL_TLS=false, or check the port.'],
];

/** Names why a connection failed. The SDK tells its causes apart only in the text. */
export function connectionError(address: string, error: unknown): TerminalError {
  const detail = messageOf(error);
  const [, problem, nextStep] = CAUSES.find(([sign]) => sign.test(detail)) ?? [
    undefined,
    'cannot be reached',
    'Check that it is up and whether it wants TLS or a client certificate, or unset TEMPORAL_ADDRESS to use the embedded server.',
  ];
  return new TerminalError(`Temporal at ${address} ${problem}.`, nextStep, { detail });
}

export function configurationError(error: unknown): TerminalError {
  // Keep only the first line, because the later lines of a syntax error quote the file, which may hold an API key.
  const [reason] = messageOf(error).split('\n');
  return new TerminalError(
    `The settings for Temporal cannot be loaded (${reason ?? ''}).`,
    'Check the TEMPORAL_* variables, the profile, and the files that they name.',
  );
}
