import type { Client } from '@elastic/elasticsearch';
import type { Resource } from '../../core/context';

export interface SearchConnection {
  /** It may hold a user and password. */
  readonly url: string;
}

const PLAIN_MEDIA_TYPES = {
  jsonContentType: 'application/json',
  ndjsonContentType: 'application/x-ndjson',
  accept: 'application/json',
};

/** One client for Elasticsearch and OpenSearch. */
export function searchClient({ url }: SearchConnection): Resource<Client> {
  return {
    key: `search ${url}`,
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
