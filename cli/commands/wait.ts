import { z } from 'zod';
import { counted } from '../../core/text/format';
import { waitOptions } from '../../core/sync/protocol';
import { defineCommand } from '../command';
import { jsonOption, print } from '../output';
import { nameOption, SPEC_OPERAND, specOperand, theSpec } from './sync';

export const waitCommand = defineCommand({
  name: 'wait',
  summary: 'Wait until a sync has made everything searchable that was committed before this command.',
  operands: SPEC_OPERAND,
  examples: ['centric wait shop.yaml --source postgres://localhost/shop --search http://localhost:9200'],
  options: z.object({ ...waitOptions.shape, ...nameOption, ...jsonOption }),
  pipelines: specOperand,
  async action({ options, pipelines, settings, context, signal }) {
    const [{ syncOf }, { waitUntilSearchable }] = await Promise.all([
      import('../../client/sync'),
      import('../../sync/wait'),
    ]);
    const sync = syncOf(context(), theSpec(pipelines, 'wait'), settings, { ...options, signal });
    const result = await waitUntilSearchable(sync, options.timeoutSeconds);
    const exception = `, except for ${counted(result.rejects, 'failing document')}. "centric rejects SPEC" says why.`;
    print(options.json ? JSON.stringify(result) : `${sync.name} has caught up${result.rejects ? exception : '.'}`);
  },
});
