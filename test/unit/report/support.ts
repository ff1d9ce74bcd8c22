import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { closeRun, readReport } from '../../../report/stored';
import { compile } from '../../../core/pipeline/compile';
import { createContext, forEach, index, processor, writeRecords } from '../../../index';
import { publishWithdrawing } from '../../support/documents-pipeline';
import { tempFolder } from '../../support/workspace';

/** The documents stay in this closure, since what a processor outputs must be small. */
function pipelineOf(targets) {
  const studies = processor({
    name: 'studies',
    inject: () => ({ source: () => [...targets.keys()], output: ({ items }) => items }),
  });
  const build = processor({
    name: 'build',
    inject: () => ({
      source: (target) => [...targets[target].partitions.keys()].map((partition) => ({ target, partition })),
      transform: async ({ target, partition }, task) => ({
        documents: await writeRecords(task, Object.entries(targets[target].partitions[partition])),
      }),
      output: ({ input, partitions }) => ({ ...targets[input], partitions }),
    }),
  });
  return studies.andThen(forEach('study', build.andThen(index()))).andThen(publishWithdrawing);
}

/** A store and a folder to release into. A target is `{ type, scope, partitions: [{ id: document }] }`. */
export function site() {
  const home = tempFolder();
  let runs = 0;
  return async function release(targets, settings = {}, beforeClosing = async (_store) => void _store) {
    const context = createContext({ home });
    const pipeline = pipelineOf(targets);
    const once = context.once;
    let run;
    context.once = (assignment, work) => ((run = assignment.site.run), once(assignment, work));
    try {
      await pipeline(undefined, context, { out: join(home, 'out'), release: `r${++runs}`, ...settings });
      await beforeClosing(context.store);
      const summary = await closeRun(context.store, run, compile(pipeline.tree).plan);
      const report = await readReport(context.store, run.id);
      return { summary, report, page: readFileSync(summary.report, 'utf8') };
    } finally {
      await context.close();
    }
  };
}

export const numbered = (count, make) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`d${n}`, make(n)]));

export const chromiumPath = (process.env.PATH ?? '')
  .split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find(existsSync);
