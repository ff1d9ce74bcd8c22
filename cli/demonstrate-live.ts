import { randomUUID } from 'node:crypto';
import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sync } from '../client/sync';
import { unsync } from '../client/unsync';
import { searchClient } from '../connectors/elasticsearch/client/client';
import { openClient } from '../connectors/postgres/connect';
import type { Context } from '../core/context';
import { syncOptions } from '../core/sync/protocol';
import { SHOP_FOLDER, startShop } from '../dev/demo/shop';
import { syncBoard } from '../runtime/sync-board';
import { together } from '../runtime/in-pairs';
import { loadPipeline } from '../workers/catalogue';
import type { DemoOptions } from './demonstrate';
import { print } from './output';

const WORD = 'Samovar';
const CHANGE = `UPDATE product SET title = '${WORD}' WHERE title = 'Teapot'`;

/** The example's spec, for an index of the demo's own, so that it replaces nothing on an engine that it was lent. */
async function writeSpec(index: string, { scratch }: Context): Promise<string> {
  const path = join(scratch, 'shop', 'shop.yaml');
  await cp(SHOP_FOLDER, join(scratch, 'shop'), { recursive: true });
  await writeFile(path, (await readFile(path, 'utf8')).replace(/^index: .*/m, `index: ${index}`));
  return path;
}

/** Syncs the example shop, changes a product, and times its way into the order that has it. */
export async function demonstrateLive(context: Context, options: DemoOptions, signal: AbortSignal): Promise<void> {
  context.log.info({}, 'Starting the search engine, PostgreSQL and Temporal…');
  const { source, search } = await startShop(context, options, signal);
  const index = `demo-orders-${randomUUID().slice(0, 8)}`;
  const pipeline = await loadPipeline(await writeSpec(index, context));
  const [client, board] = [await context.use(searchClient({ url: search })), await context.use(syncBoard)];
  const done = new AbortController();
  const ended = AbortSignal.any([signal, done.signal]);

  async function until<T>(look: () => Promise<T | undefined> | T | undefined, pause: number): Promise<T> {
    for (;;) {
      const found = await look();
      if (found) return found;
      await sleep(pause, undefined, { signal: ended });
    }
  }

  async function show(): Promise<void> {
    await until(() => board.following(index), 100);
    const { client: database } = await openClient(source);
    print(`\n${CHANGE};`);
    await database.query(CHANGE).finally(() => void database.end());
    const committedAt = performance.now();
    const elapsed = (): string => `${Math.round(performance.now() - committedAt)} ms`;
    await until(async () => JSON.stringify(await client.getSource({ index, id: '1' })).includes(WORD), 2);
    print(`  The order with that product is rebuilt, and in the index after ${elapsed()}.`);
    const query = { nested: { path: 'lines', query: { match: { 'lines.product.title': WORD } } } };
    const { _id: id = '' } = await until(async () => (await client.search({ index, query })).hits.hits[0], 10);
    print(`  A search finds order ${id} after ${elapsed()}: the engine refreshes once a second.`);
  }

  const command = { ...options, watch: undefined, taskQueue: index };
  try {
    const syncing = sync(context, pipeline, { source, search }, syncOptions.parse({ setup: true }), {
      ...command,
      signal: ended,
    });
    await together([syncing.finally(() => done.abort()), show().finally(() => done.abort())]);
  } finally {
    await unsync(context, pipeline, { source, search }, { ...command, signal: new AbortController().signal });
    for (const name of Object.keys(await client.indices.get({ index: `${index}_*` })))
      await client.indices.delete({ index: name });
  }
  print('\nThe servers stop now. docs/guides/live.md shows how to sync a database of your own.');
}
