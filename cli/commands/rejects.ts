import { z } from 'zod';
import { counted, figure } from '../../core/text/format';
import { inert } from '../../workers/logger';
import { defineCommand } from '../command';
import { jsonOption, print, table } from '../output';
import { nameOption, SPEC_OPERAND, specOperand, theSpec } from './sync';

export const rejectsCommand = defineCommand({
  name: 'rejects',
  summary: 'List the documents that a sync cannot build or write, with the reason for each.',
  operands: SPEC_OPERAND,
  examples: ['centric rejects shop.yaml --search http://localhost:9200'],
  options: z.object({
    ...jsonOption,
    ...nameOption,
    retry: z.boolean().default(false).describe('first build them again now, which needs --source'),
    limit: z.int().min(1).max(10_000).default(100).describe('the most that are listed for one index'),
  }),
  pipelines: specOperand,
  async action({ options, pipelines, settings, context, signal }) {
    const [{ syncOf }, { listRejects }] = await Promise.all([
      import('../../client/sync'),
      import('../../sync/rejects/list-rejects'),
    ]);
    const sync = syncOf(context(), theSpec(pipelines, 'rejects'), settings, { ...options, signal });
    if (options.retry) {
      const { retryRejects } = await import('../../sync/rejects/retry-now');
      const tried = await retryRejects(sync);
      if (!options.json) print(`Tried ${counted(tried, 'document')} again.`);
    }
    const lists = await listRejects(sync, options.limit);
    if (options.json) {
      print(JSON.stringify(lists));
      return;
    }
    const rows = lists.flatMap(({ index, documents }) =>
      documents.map(({ id, since, attempts, reason }) => [
        index,
        inert(id),
        since.slice(0, 19),
        attempts,
        inert(reason.split('\n')[0] ?? ''),
      ]),
    );
    const header = ['INDEX', 'ID', 'SINCE (UTC)', 'ATTEMPTS', 'REASON'];
    print(rows.length ? table([header, ...rows]) : 'No document is failing.');
    const total = lists.reduce((sum, list) => sum + list.total, 0);
    if (total > rows.length)
      print(`These are ${figure(rows.length)} of ${counted(total, 'document')}. --limit lists more.`);
  },
});
