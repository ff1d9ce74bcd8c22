import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../core/context';
import { together } from '../../runtime/in-pairs';
import { startPostgres } from '../servers/postgres';
import { startSearch } from '../servers/search';
import type { LocalOptions, LocalServer } from '../servers/server';
import { administer, createScratchDatabase, startEmbedded } from './servers';

export const SHOP_FOLDER = join(__dirname, '../../../examples/shop');

/** The addresses of running servers, which take the place of embedded ones. */
export interface LentServers {
  readonly demoSearch?: string;
  readonly demoDatabase?: string;
}

const startLogicalPostgres = (options: LocalOptions): Promise<LocalServer> =>
  startPostgres({ ...options, settings: { wal_level: 'logical' } });

/** Starts a search engine and a PostgreSQL that a sync can follow, and loads the shop. Both last as long as the context. */
export async function startShop(
  context: Context,
  { demoSearch, demoDatabase }: LentServers,
  signal: AbortSignal,
): Promise<{ source: string; search: string }> {
  const [search, server] = await together([
    demoSearch ?? startEmbedded(context, startSearch, signal),
    demoDatabase ?? startEmbedded(context, startLogicalPostgres, signal),
  ]);
  const source = await createScratchDatabase(context, server);
  await administer(source, await readFile(join(SHOP_FOLDER, 'shop.sql'), 'utf8'));
  return { source, search };
}
