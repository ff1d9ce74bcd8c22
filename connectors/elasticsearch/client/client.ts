import { readFile } from 'node:fs/promises';
import type { Client } from '@elastic/elasticsearch';
import { z } from 'zod';
import type { Resource } from '../../../core/context';
import { codeOf, TerminalError } from '../../../core/errors';
import { createSigningConnection } from './aws-signing';

export const searchSettings = z.object({
  search: z
    .url({ protocol: /^https?$/, error: 'must be an http(s) URL' })
    .optional()
    .meta({ description: 'Elasticsearch or OpenSearch, with user:password@ if it needs them', placeholder: 'URL' }),
  searchApiKey: z
    .string()
    .trim()
    .regex(/^[!-~]+$/, 'must be one word of ASCII')
    .optional()
    .meta({ description: 'an API key for it, base64-encoded', placeholder: 'KEY', secret: true }),
  searchCa: z
    .string()
    .optional()
    .meta({ description: 'the certificate authority to trust for it, as PEM', placeholder: 'FILE', path: true }),
  searchAwsRegion: z
    .string()
    .regex(/^[a-z]+(-[a-z]+)+-\d+$/, 'must be a region, such as us-east-1')
    .optional()
    .meta({ description: 'sign its requests for Amazon OpenSearch Service in this region', placeholder: 'REGION' }),
});

export interface SearchConnection {
  /** The engine's URL, which may hold a user and password. */
  readonly url: string;
  readonly apiKey?: string;
  readonly caFile?: string;
  readonly awsRegion?: string;
}

export function connectionOf({
  search,
  searchApiKey,
  searchCa,
  searchAwsRegion,
}: z.output<typeof searchSettings>): SearchConnection | undefined {
  return search === undefined
    ? undefined
    : { url: search, apiKey: searchApiKey, caFile: searchCa, awsRegion: searchAwsRegion };
}

async function readAuthority(file: string, url: string): Promise<Buffer> {
  if (new URL(url).protocol !== 'https:')
    throw new TerminalError('--search-ca is set, but --search would not be encrypted.', 'Begin it with https://.');
  const pem = await readFile(file).catch((error: unknown) => {
    throw new TerminalError(`${file} cannot be read (${codeOf(error) ?? 'no reason'}).`, 'Check --search-ca.');
  });
  if (/-----BEGIN .*CERTIFICATE-----/.test(pem.toString())) return pem;
  throw new TerminalError(`${file} holds no certificate in PEM form.`, 'Check --search-ca.');
}

const PLAIN_MEDIA_TYPES = {
  jsonContentType: 'application/json',
  ndjsonContentType: 'application/x-ndjson',
  accept: 'application/json',
};

/** A client that works with both Elasticsearch and OpenSearch. */
export function searchClient({ url, apiKey, caFile, awsRegion }: SearchConnection): Resource<Client> {
  return {
    key: `search ${JSON.stringify([url, apiKey, caFile, awsRegion])}`,
    async open() {
      if (awsRegion !== undefined && (apiKey !== undefined || new URL(url).username)) {
        throw new TerminalError(
          'A request that is signed for --search-aws-region cannot carry a password or an API key too.',
          'Leave out one of them.',
        );
      }
      const { Client, HttpConnection, Transport } = await import('@elastic/elasticsearch');
      // OpenSearch fails the client's product check, and refuses its vendor media types.
      class AnyEngineTransport extends Transport {
        constructor(options: ConstructorParameters<typeof Transport>[0]) {
          super({ ...options, productCheck: undefined, vendoredHeaders: PLAIN_MEDIA_TYPES });
        }
      }
      return new Client({
        node: url,
        auth: apiKey === undefined ? undefined : { apiKey },
        tls: caFile === undefined ? undefined : { ca: await readAuthority(caFile, url) },
        Transport: AnyEngineTransport,
        Connection: awsRegion === undefined ? HttpConnection : await createSigningConnection(HttpConnection, awsRegion),
        // By default an error gets a masked copy of its request, with a property for every byte of a bulk body.
        redaction: { type: 'remove' },
        // Retries are left to Temporal, where the user can see them.
        maxRetries: 0,
        requestTimeout: 300_000,
      });
    },
    close: (client) => client.close(),
  };
}
