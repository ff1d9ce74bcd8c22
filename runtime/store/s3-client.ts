import { createHash } from 'node:crypto';
import type * as Sdk from '@aws-sdk/client-s3';
import { messageOf, TerminalError } from '../../core/errors';

export interface S3Server {
  /** The URL of a server other than AWS. */
  readonly endpoint?: string;
  readonly region?: string;
}

type Credentials = Awaited<ReturnType<Sdk.S3Client['config']['credentials']>>;

/** Reads credentials from the environment or a profile. The SDK's own chain would go on to ask the metadata address. */
export async function localCredentials(): Promise<Credentials> {
  const [{ fromEnv }, { fromIni }] = await Promise.all([
    import('@aws-sdk/credential-provider-env'),
    import('@aws-sdk/credential-provider-ini'),
  ]);
  try {
    return await (process.env.AWS_PROFILE ? fromIni()() : fromEnv()().catch(() => fromIni()()));
  } catch (error) {
    throw new TerminalError(
      'There are no credentials for the S3 store in the environment or in a profile.',
      'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.',
      { detail: messageOf(error) },
    );
  }
}

function forOtherServer(endpoint: string, region = process.env.AWS_REGION ?? 'us-east-1'): Sdk.S3ClientConfig {
  return {
    endpoint,
    region,
    forcePathStyle: true,
    credentials: localCredentials,
    // The mode "auto" would ask the machine's metadata address too.
    defaultsMode: 'standard',
    // Not every server knows the SDK's optional checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  };
}

/** Older servers, such as MinIO's, demand an MD5 of this request, and the SDK sends only a CRC32. */
function addMd5ToDeleteObjects(s3: Sdk.S3): void {
  s3.middlewareStack.add(
    (next, { commandName }) =>
      (args) => {
        if (commandName === 'DeleteObjectsCommand') {
          const { headers, body } = args.request as { headers: Record<string, string>; body: string };
          headers['content-md5'] = createHash('md5').update(body).digest('base64');
        }
        return next(args);
      },
    // The build step comes after the body is written, and before the headers are signed.
    { step: 'build' },
  );
}

export async function connectS3({ endpoint, region }: S3Server): Promise<Sdk.S3> {
  // On Node 20 every thread would print a notice about later versions of the SDK.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3 } = await import('@aws-sdk/client-s3');
  const other = endpoint ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;
  // The number of tasks bounds the connections. Waiting for a free one would count against the timeout.
  const agent = { maxSockets: Infinity };
  const s3 = new S3({
    ...(other ? forOtherServer(other, region) : { region }),
    requestHandler: { connectionTimeout: 15_000, socketTimeout: 120_000, httpAgent: agent, httpsAgent: agent },
  });
  if (other) addMd5ToDeleteObjects(s3);
  return s3;
}
