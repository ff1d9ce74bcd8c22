import { z } from 'zod';
import { UsageError } from '../../core/errors';
import { flagOf } from '../../core/settings/settings';
import { syncOptions } from '../../core/sync/protocol';
import type { LoadedPipeline } from '../../workers/catalogue';
import { ClosedOutput } from '../closed-output';
import { defineCommand } from '../command';
import { print } from '../output';
import { followingOptions } from './run';
import { metricsOption, temporalOptions } from './worker';

export const SPEC_OPERAND = { '<spec>': "a .yaml or .json document spec, or PGSync's schema.json" };

/** Settings of a run that make no sense for a sync. In `centric.yaml` they are meant for other commands. */
const ONLY_FOR_RUNS = ['out', 'format', 'gzip', 'release', 'publish'];

export const nameOption = {
  name: z
    .string()
    .min(1)
    .max(100)
    .optional()
    .meta({ description: "of the sync (default: the first index's)", placeholder: 'NAME' }),
};

export const specOperand = (operand: string | undefined): string[] => (operand === undefined ? [] : [operand]);

export function theSpec([pipeline]: readonly LoadedPipeline[], command: string): LoadedPipeline {
  if (pipeline) return pipeline;
  throw new UsageError('The spec comes before the flags.', `Write: centric ${command} SPEC [flags].`);
}

export const syncCommand = defineCommand({
  name: 'sync',
  summary:
    "Keep a spec's indices current. It makes the first release, and then follows the database's log until it is stopped.",
  operands: SPEC_OPERAND,
  examples: ['centric sync shop.yaml --source postgres://localhost/shop --search http://localhost:9200 --setup'],
  options: followingOptions.omit({ json: true }).extend({ ...syncOptions.shape, ...nameOption, ...metricsOption }),
  pipelines: specOperand,
  async action({ options, pipelines, settings: all, flagged, context, signal }) {
    const refused = flagged.find((name) => ONLY_FOR_RUNS.includes(name));
    if (refused)
      throw new UsageError(
        `${flagOf(refused)} is for "centric run".`,
        'A sync names and publishes its own releases, in --search.',
      );
    const settings = Object.fromEntries(Object.entries(all).filter(([name]) => !ONLY_FOR_RUNS.includes(name)));
    const [{ sync, syncOf }, { watchSync }] = await Promise.all([
      import('../../client/sync'),
      import('../progress/sync'),
    ]);
    const pipeline = theSpec(pipelines, 'sync');
    const { name } = syncOf(context(), pipeline, settings, { ...options, signal });
    await sync(context(), pipeline, settings, syncOptions.parse(options), {
      ...options,
      signal,
      watch: (temporal, workflowId, ended) =>
        watchSync({ ...options, name, context: context(), temporal, workflowId, ended }),
    });
    if (signal.reason instanceof ClosedOutput) throw signal.reason;
    if (!signal.aborted) context().log.info({}, `The sync ${name} has been ended.`);
    else if (options.worker)
      context().log.info(
        {},
        'Stopped. The database keeps its log, which grows, until the same command goes on or "centric unsync" ends the sync.',
      );
  },
});

export const unsyncCommand = defineCommand({
  name: 'unsync',
  summary: 'End a sync, and remove what it has set up in the database. The indices stay.',
  operands: SPEC_OPERAND,
  examples: ['centric unsync shop.yaml --source postgres://localhost/shop --search http://localhost:9200'],
  options: temporalOptions.extend(nameOption),
  pipelines: specOperand,
  async action({ options, pipelines, settings, context, signal }) {
    const [{ syncOf }, { unsync }] = await Promise.all([import('../../client/sync'), import('../../client/unsync')]);
    const given = [context(), theSpec(pipelines, 'unsync'), settings, { ...options, signal }] as const;
    const { name } = syncOf(...given);
    if (!(await unsync(...given))) print(`There is no sync ${name}. Whatever its set-up had left is undone.`);
    else
      print(
        `The sync ${name} has ended, and what it had set up in the database is removed. The indices stay as they are.`,
      );
    if (settings.search === undefined)
      context().log.warn({}, 'Until this is run with --search too, no release can replace the indices.');
  },
});
