import type { Client } from '@elastic/elasticsearch';
import type { Resource } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import { serverOf } from '../../../core/settings/urls';
import { searchClient, type SearchConnection } from './client';
import { ifAvailable, statusOf } from './errors';

export interface EngineFeatures {
  /** Whether the engine can clone an index. Elastic Cloud Serverless cannot. */
  readonly clones: boolean;
  /** Whether a `geo_point` field accepts GeoJSON. */
  readonly geoJsonPoints: boolean;
}

interface EngineVersion {
  readonly number?: string;
  readonly distribution?: string;
  readonly build_flavor?: string;
}

/** This is the first version with `require_alias`. Every version of OpenSearch descends from it. */
const OLDEST_ELASTICSEARCH = '7.10';
const BRIEFLY = { requestTimeout: 10_000 };

export class UnsupportedEngine extends TerminalError {}

const isAtLeast = (number: string, oldest: string): boolean =>
  number.localeCompare(oldest, 'en', { numeric: true }) >= 0;

function refuseOld(url: string, { number, distribution }: EngineVersion): void {
  if (number === undefined || distribution === 'opensearch') return;
  if (isAtLeast(number, OLDEST_ELASTICSEARCH)) return;
  throw new UnsupportedEngine(
    `The search engine at ${serverOf(url)} is Elasticsearch ${number}, which is too old.`,
    `Use Elasticsearch ${OLDEST_ELASTICSEARCH} or newer, or OpenSearch.`,
  );
}

/** Detects a serverless engine, which answers 410 about its cluster even to a user who may not ask for its version. */
const hidesCluster = (client: Client): Promise<boolean> =>
  client.cluster.health({ local: true }, BRIEFLY).then(
    () => false,
    (error: unknown) => statusOf(error) === 410,
  );

/**
 * Finds what the engine can do, and fails if it is too old. An engine that hides its version is assumed to be recent.
 */
export function searchEngine(connection: SearchConnection): Resource<EngineFeatures> {
  const clientResource = searchClient(connection);
  return {
    key: `search-engine ${clientResource.key}`,
    async open(context) {
      const client = await context.use(clientResource);
      const version: EngineVersion | undefined = (await ifAvailable(client.info({}, BRIEFLY)))?.version;
      if (!version) return { clones: !(await hidesCluster(client)), geoJsonPoints: true };
      refuseOld(connection.url, version);
      const { number, distribution, build_flavor: flavor } = version;
      return {
        clones: flavor !== 'serverless',
        geoJsonPoints: number === undefined || isAtLeast(number, distribution === 'opensearch' ? '2.4' : '8.2'),
      };
    },
  };
}
