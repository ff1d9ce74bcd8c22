import { z } from 'zod';
import { documentFactories } from '../../connectors/registry/destinations';
import { diffBuilds, pairBuilds } from '../../releases/history/diff';
import { openAll } from '../../releases/factories';
import { nameOf } from '../../releases/history/record';
import { defineCommand } from '../command';
import { figure, print } from '../output';
import { readBuilds, ofPipeline, recordOptions } from './releases';

const SIGNS = { added: '+', changed: '~', removed: '-' } as const;

export const diffCommand = defineCommand({
  name: 'diff',
  summary: 'Show the documents that were added, changed and removed between two releases.',
  operands: {
    '[from]': 'default: what readers had before the second',
    '[to]': 'default: the latest, even if only staged',
  },
  examples: [
    'centric diff --search http://localhost:9200',
    'centric diff r1 r2 --search http://localhost:9200 --limit 1000',
  ],
  get options() {
    return recordOptions(documentFactories()).safeExtend({
      limit: z.int().min(0).default(20).describe('ids to list, of each kind of change'),
    });
  },
  async action({ operands: [from, to], options, context }) {
    const builds = await readBuilds(openAll(documentFactories(), options).slice(0, 1), context());
    const differences = [];
    for (const pair of pairBuilds(builds.filter(ofPipeline(options)), from, to))
      differences.push(await diffBuilds(pair, options.limit, context()));
    if (options.json) {
      print(JSON.stringify(differences));
      return;
    }
    for (const difference of differences) {
      const kinds = (['added', 'changed', 'removed'] as const).map((kind) => ({ kind, ...difference[kind] }));
      const totals = kinds.map(({ kind, count }) => `${figure(count)} ${kind}`).join(', ');
      print(`${nameOf(difference)}, ${difference.from ?? 'nothing'} to ${difference.to}: ${totals}`);
      for (const { kind, count, ids } of kinds) {
        for (const id of ids) print(`  ${SIGNS[kind]} ${id}`);
        if (count > ids.length) print(`  ${SIGNS[kind]} … and ${figure(count - ids.length)} more`);
      }
    }
  },
});
