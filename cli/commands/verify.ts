import { z } from 'zod';
import { whenAborted } from '../../client/follow';
import { runIn } from '../../client/run';
import { counted, figure } from '../../core/text/format';
import type { Verdict, VerifyOptions } from '../../sync/verify/verify';
import { inert } from '../../workers/logger';
import { defineCommand } from '../command';
import { AlreadyPrinted, print } from '../output';
import { followingOptions } from './run';
import { SPEC_OPERAND, specOperand, theSpec } from './sync';

const KINDS = ['missing', 'extra', 'differing'] as const;
const SHOWN_IDS = 100;

const isWrong = (verdict: Verdict): boolean => KINDS.some((kind) => verdict[kind].length);

function describe(verdict: Verdict): string {
  const { index, documents, sync, uncompared, rebuiltBy } = verdict;
  const caveat = uncompared
    ? [
        `  The contents of ${counted(uncompared.documents, 'document')} cannot be compared, because ${uncompared.reason}.`,
      ]
    : [];
  if (!isWrong(verdict)) {
    const finding = uncompared ? 'has the same ids as' : 'equals';
    return [`${index} ${finding} the source: ${counted(documents, 'document')}.`, ...caveat].join('\n');
  }
  const lines = KINDS.filter((kind) => verdict[kind].length).map((kind) => {
    const ids = verdict[kind];
    const more = ids.length > SHOWN_IDS ? ', … (--json lists all)' : '';
    return `  ${figure(ids.length)} ${kind}: ${inert(ids.slice(0, SHOWN_IDS).join(', '))}${more}`;
  });
  const idle = sync?.isRunning === false ? sync.name : rebuiltBy;
  const lag = idle
    ? [`  The sync ${idle} is not running or is rebuilding, so these may be changes that it has yet to read.`]
    : [];
  return [
    `${index} differs from the source, which makes ${counted(documents, 'document')}:`,
    ...lines,
    ...caveat,
    ...lag,
  ].join('\n');
}

export const verifyCommand = defineCommand({
  name: 'verify',
  summary: "Compare a spec's indices with the source, and list the ids that are missing, extra or differing.",
  operands: SPEC_OPERAND,
  examples: ['centric verify shop.yaml --source postgres://localhost/shop --search http://localhost:9200 --repair'],
  options: followingOptions.extend({
    repair: z.boolean().default(false).describe('mend a synced index in place, and any other by a full release'),
  }),
  pipelines: specOperand,
  async action({ options, pipelines, settings, context, signal }) {
    const [{ syncOf }, { compareOnTemporal }, { verifyAll }] = await Promise.all([
      import('../../client/sync'),
      import('../../client/verify'),
      import('../../sync/verify/verify'),
    ]);
    const pipeline = theSpec(pipelines, 'verify');
    const sync = syncOf(context(), pipeline, settings, { signal });
    let comparing: Promise<unknown> | undefined;
    const compare: VerifyOptions['compare'] = (picked) => {
      signal.throwIfAborted();
      const comparisons = compareOnTemporal(context(), pipeline, picked, { ...options, signal });
      comparing = comparisons;
      return comparisons;
    };
    async function verify(specs: typeof sync.specs, repair: boolean): Promise<Verdict[]> {
      try {
        return await Promise.race([verifyAll(specs, sync, { repair, compare }), whenAborted(signal)]);
      } finally {
        // After Ctrl-C, the comparison's worker must have stopped before the context is closed.
        await Promise.allSettled([comparing]);
      }
    }

    const found = await verify(sync.specs, options.repair);
    if (!options.json) print(found.map(describe).join('\n'));
    let left = found.filter(isWrong);
    if (options.repair && left.length) {
      // The index of a release is never written to, so a new release repairs it. That one needs no second comparison.
      if (left.some((verdict) => !verdict.sync))
        await runIn(context(), pipeline, { ...settings, full: true }, { ...options, signal });
      const running = left.filter((verdict) => verdict.sync?.isRunning).map(({ index }) => index);
      left = (
        await verify(
          sync.specs.filter(({ index }) => running.includes(index)),
          false,
        )
      ).filter(isWrong);
      if (!options.json) print(left.length ? `\nAfter the repair:\n${left.map(describe).join('\n')}` : 'Repaired.');
    }
    if (options.json) print(JSON.stringify({ indices: found, ...(options.repair && { unrepaired: left }) }));
    if (!left.length) return;
    const advice = options.repair
      ? 'These may fail to be built or written. "centric rejects SPEC" says why.'
      : '--repair mends that.';
    throw new AlreadyPrinted(
      `${left.map(({ index }) => index).join(' and ')} ${left.length > 1 ? 'differ' : 'differs'} from the source.`,
      advice,
    );
  },
});
