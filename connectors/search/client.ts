import { readFile } from 'node:fs/promises';
import type { Client } from '@elastic/elasticsearch';
import { z } from 'zod';
import type { Resource } from '../../core/context';
import { codeOf, TerminalError } from '../../core/errors';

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
});

export interface SearchConnection {
  /** It may hold a user and password. */
  readonly url: string;
  readonly apiKey?: string;
  readonly caFile?: string;
}

export function connectionOf({
  search,
  searchApiKey,
  searchCa,
}: z.output<typeof searchSettings>): SearchConnection | undefined {
  return search === undefined ? undefined : { url: search, apiKey: searchApiKey, caFile: searchCa };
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

/** One client for Elasticsearch and OpenSearch. */
export function searchClient({ url, apiKey, caFile }: SearchConnection): Resource<Client> {
  return {
    key: `search ${JSON.stringify([url, apiKey, caFile])}`,
    async open() {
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
        Connection: HttpConnection,
        // Temporal retries, visibly.
        maxRetries: 0,
        requestTimeout: 300_000,
      });
    },
    close: (client) => client.close(),
  };
}
