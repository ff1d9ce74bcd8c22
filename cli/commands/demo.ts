import { z } from 'zod';
import { defineCommand } from '../command';
import { workerOptions } from './worker';

const options = workerOptions.omit({ taskQueue: true }).extend({
  families: z.int().min(1).max(20_000).default(100).describe('size of the generated study'),
  seed: z.int().default(1).describe('the same seed gives the same study'),
  demoSearch: z
    .url()
    .optional()
    .meta({ description: 'a running search engine (default: an embedded one)', placeholder: 'URL' }),
  demoDatabase: z.url().optional().meta({
    description: 'a running PostgreSQL, in which a database is created (default: an embedded one)',
    placeholder: 'URL',
  }),
});

export const demoCommand = defineCommand({
  name: 'demo',
  summary: 'Start the servers, release a generated study, search it, and stop.',
  examples: ['centric demo', 'centric demo --families 1000', 'centric demo --live'],
  options: options.extend({
    live: z.boolean().default(false).describe('sync the example shop instead, change a row, and find it in a search'),
  }),
  async action({ options, context, signal }) {
    if (options.live) return (await import('../demonstrate-live')).demonstrateLive(context(), options, signal);
    const { demonstrate } = await import('../demonstrate');
    await demonstrate(context(), options, signal);
    process.stdout.write('\nThe servers stop now. "centric dev" keeps them up, to look around.\n');
  },
});

export const devCommand = defineCommand({
  name: 'dev',
  summary: 'Start the servers with an example in them, and keep them up until Ctrl-C.',
  examples: ['centric dev --example shop', 'centric dev'],
  options: options.extend({
    example: z
      .enum(['kids-first', 'shop'])
      .default('kids-first')
      .describe("release a generated study, or only load the shop's tables, for the tutorial"),
  }),
  async action({ options, context, signal }) {
    const { whenAborted } = await import('../../client/follow');
    const start =
      options.example === 'shop'
        ? (await import('../demonstrate-shop')).serveShop
        : (await import('../demonstrate')).demonstrate;
    const servers = Object.entries(await start(context(), options, signal)).filter(([, address]) => address);
    process.stdout.write(
      `\n${servers.map(([name, address = '']) => `${name.padEnd(13)}${address}`).join('\n')}\n\nCtrl-C stops them.\n`,
    );
    const keepAlive = setInterval(() => undefined, 2 ** 30);
    await whenAborted(signal).catch(() => clearInterval(keepAlive));
  },
});
