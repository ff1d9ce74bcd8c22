import { parseSettings } from '../../core/settings/settings';
import type { Connector } from '../api/connector';
import { checkSearch } from './check';
import { connectionOf, searchClient, searchSettings, type SearchConnection } from './client/client';
import { searchFactory } from './release/destination';

export const elasticsearch: Connector = {
  name: 'Elasticsearch',
  example: 'an https:// URL',
  owns: (address) => /^https?:\/\//i.test(address),
  destination: searchFactory,
  async liveDestination(settings, context) {
    const connection = connectionOf(parseSettings(searchSettings, settings)) as SearchConnection;
    const { liveSearchDestination } = await import('./live/live-destination');
    return liveSearchDestination(await context.use(searchClient(connection)), connection.url);
  },
  async *check(_, { settings, context }) {
    const connection = connectionOf(parseSettings(searchSettings, settings));
    if (connection) yield* checkSearch(connection, context);
  },
  preload: () => import('@elastic/elasticsearch'),
};
