import { z } from 'zod';
import { UsageError } from '../../core/errors';
import type { RunResult } from '../../client/follow';
import { runIn } from '../../client/run';
import { defineCommand } from '../command';
import { jsonOption, print } from '../output';
import { describeResult } from '../result';
import { workerOptions } from './worker';

export const followingOptions = workerOptions.extend({
  worker: z.boolean().default(true).describe('leave the work to "centric worker"'),
  ...jsonOption,
});

export function printResult(result: RunResult, { json }: { readonly json: boolean }): void {
  print(json ? JSON.stringify(result) : describeResult(result));
}

export const runCommand = defineCommand({
  name: 'run',
  summary: 'Run a pipeline. "centric run PIPELINE --help" lists its settings.',
  operands: { '<pipeline>': 'a built-in pipeline, a .yaml or .json document spec, or a .ts or .js module' },
  examples: [
    'centric run shop.yaml --source postgres://localhost/shop --search http://localhost:9200',
    'centric run shop.yaml --source postgres://localhost/shop --out ./documents',
  ],
  options: followingOptions,
  pipelines: (operand) => (operand === undefined ? [] : [operand]),
  async action({ options, pipelines: [pipeline], settings, context, signal }) {
    if (!pipeline) throw new UsageError('The pipeline comes before the flags.', 'Write: centric run PIPELINE [flags].');
    signal.addEventListener('abort', () => context().log.info({}, 'Stopping. The same command goes on from here.'));
    const result = await runIn(context(), pipeline, settings, { ...options, signal });
    printResult(result, options);
  },
});
