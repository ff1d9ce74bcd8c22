import { parse } from 'node:querystring';
import type { HttpConnection } from '@elastic/elasticsearch';
import { messageOf, TerminalError, TransientError } from '../../../core/errors';

type RequestArguments = Parameters<HttpConnection['request']>;

/** If credentials worked before, they come from a service that may be back in a moment, so the error is transient. */
function noCredentials(error: unknown, hadSome: boolean): Error {
  return new (hadSome ? TransientError : TerminalError)(
    'There are no AWS credentials to sign with for --search-aws-region.',
    'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or give the machine a role.',
    { detail: messageOf(error) },
  );
}

/** A kind of connection that signs each request with SigV4, as Amazon OpenSearch Service wants it. */
export async function createSigningConnection(
  Plain: typeof HttpConnection,
  region: string,
): Promise<typeof HttpConnection> {
  const [{ SignatureV4 }, { Sha256 }, { defaultProvider }] = await Promise.all([
    import('@smithy/signature-v4'),
    import('@smithy/core/checksum'),
    import('@aws-sdk/credential-provider-node'),
  ]);
  const provide = defaultProvider({ clientConfig: { region } });
  let hadSome = false;
  async function credentials(): ReturnType<typeof provide> {
    const found = await provide().catch((error: unknown) => Promise.reject(noCredentials(error, hadSome)));
    hadSome = true;
    return found;
  }
  const signer = new SignatureV4({ service: 'es', region, credentials, sha256: Sha256 });

  return class extends Plain {
    // This one signature covers all the overloads, whose results differ with the options.
    override async request(...[params, options]: [RequestArguments[0], unknown]): Promise<never> {
      const { protocol, host, hostname, pathname } = this.url;
      const { headers } = await signer.sign({
        method: params.method,
        protocol,
        hostname,
        path: pathname.replace(/\/$/, '') + params.path,
        query: parse(params.querystring ?? '') as Record<string, string | string[]>,
        headers: { host },
        body: params.body ?? undefined,
      });
      const signed = { ...params, headers: { ...params.headers, ...headers } };
      return super.request(signed, options as RequestArguments[1]) as Promise<never>;
    }
  };
}
