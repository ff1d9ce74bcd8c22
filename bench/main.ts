import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Argument, Command } from 'commander';
import { print, table } from '../cli/output';
import { createContext } from '../runtime/context';
import { toFault } from '../core/errors';
import { genes, genesScale } from './comparisons/genes';
import { ndjson, search, skew } from './comparisons/kids-first';
import { live } from './comparisons/live';
import { mysql } from './comparisons/mysql';
import { refusals } from './comparisons/refusals';
import { shop } from './comparisons/shop';
import { shopChanges, shopScale } from './comparisons/shop-scale';
import { Lab, type LabOptions, type TargetResult } from './lab';

const COMPARISONS = {
  ndjson,
  skew,
  genes,
  'genes-scale': genesScale,
  search,
  refusals,
  // `live` copies the shop, so it comes before `shop`, which leaves PGSync's triggers there.
  live,
  shop,
  mysql,
  'shop-scale': shopScale,
  'shop-changes': shopChanges,
};

function rowOf({ work, ratio, target }: TargetResult): string[] {
  if (!target) return [work, ratio.toFixed(2), '', ''];
  const [wanted, met] =
    'atMost' in target
      ? [`at most ${target.atMost}`, ratio <= target.atMost]
      : [`at least ${target.atLeast}`, ratio >= target.atLeast];
  return [work, ratio.toFixed(2), wanted, met ? 'met' : 'MISSED'];
}

async function bench(names: readonly string[], options: LabOptions): Promise<void> {
  const stop = new AbortController();
  process.on('SIGINT', () => stop.abort());
  const home = mkdtempSync(join(tmpdir(), 'centric-bench-'));
  const context = createContext({ home });
  const lab = new Lab(context, options, stop.signal);
  print(`${availableParallelism()} cores of ${cpus()[0]?.model ?? 'an unknown processor'}, Node ${process.version}`);
  for (const [name, compare] of Object.entries(COMPARISONS)) {
    if (stop.signal.aborted || (names.length && !names.includes(name))) continue;
    print(`\n${name}`);
    await compare(lab).catch((error: unknown) => {
      const { message, detail = '' } = toFault(error);
      print(`  failed: ${message}\n${detail}`);
      process.exitCode = 1;
    });
  }
  await context.close();
  rmSync(home, { recursive: true });
  print(`\n${table([['WORK', 'RATIO', 'TARGET', ''], ...lab.verdicts.map(rowOf)])}`);
}

void new Command('npm run bench --')
  .description('Runs each comparison side by side, checks that both sides give the same documents, and prints ratios.')
  .addArgument(new Argument('[comparisons...]', 'default: all').choices(Object.keys(COMPARISONS)))
  .option('--cohort <FOLDER>', 'Kids First tables to use instead of generated ones')
  .option('--shop <FOLDER>', 'shop.sql and schema.json to use instead of generated ones')
  .option('--scale <FACTOR>', 'of the generated data; the targets hold for 1', Number, 1)
  .option('--shop-times <N>', 'the larger size of shop-scale; 50 is 10 million orders', Number, 10)
  .option('--rounds <N>', 'of each run that takes only seconds; the median counts', Number, 3)
  .action(bench)
  .parseAsync();
