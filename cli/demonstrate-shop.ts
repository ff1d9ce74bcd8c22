import { temporalService, type TemporalOptions } from '../client/temporal';
import type { Context } from '../core/context';
import { startShop, type LentServers } from '../dev/demo/shop';
import { together } from '../runtime/in-pairs';
import { print } from './output';

const shellQuoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/** Starts the servers with the shop's tables and no index, and prints the settings that lead other commands to them. */
export async function serveShop(
  context: Context,
  options: LentServers & TemporalOptions,
  signal: AbortSignal,
): Promise<Record<string, string | undefined>> {
  context.log.info({}, 'Starting the search engine, PostgreSQL and Temporal…');
  const [{ source, search }, temporal] = await together([
    startShop(context, options, signal),
    context.use(temporalService({ ...options, signal })),
  ]);
  print('\nThe shop is loaded. To use it in another terminal, go to this folder and paste these lines:\n');
  print(`export CENTRIC_SOURCE=${shellQuoted(source)}`);
  print(`export CENTRIC_SEARCH=${shellQuoted(search)}`);
  return { 'Temporal UI': temporal.uiUrl, Temporal: temporal.address };
}
