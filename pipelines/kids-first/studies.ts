import { parts, processor, TerminalError, z, type Task } from '../../index';
import { publishing, sortedDistinct } from '../../toolkit';
import { FILES, PARTICIPANTS, STUDIES } from './documents/indices';
import { hiddenStudies, noSuchStudy, visibleStudies } from './download/requests';
import { sourceSettings, tableSource, type SourceSettings } from './source';

async function hiddenIds(settings: SourceSettings, task: Task): Promise<string[]> {
  const { rows } = await tableSource(settings).read({ rows: hiddenStudies }, task);
  return (await rows.toArray()).map(({ kf_id }) => kf_id);
}

/** Says which studies the run releases. One that is asked for and cannot be had stops the run before any work. */
export const studies = processor({
  name: 'studies',
  settings: sourceSettings.extend({
    study: z
      .array(z.string())
      .default([])
      .meta({ description: 'default: every visible study', placeholder: 'ID', legacy: '-study_id' }),
  }),
  inject: (_, settings) =>
    parts({
      async source(_input: undefined, task): Promise<string[]> {
        const { rows } = await tableSource(settings).read({ rows: visibleStudies }, task);
        const visible = sortedDistinct((await rows.toArray()).map(({ kf_id }) => kf_id));
        const unknown = settings.study.find((id) => !visible.includes(id));
        if (unknown !== undefined) throw noSuchStudy(unknown);
        if (!visible.length && !(await hiddenIds(settings, task)).length)
          throw new TerminalError('The source has no study.', 'Check --source.');
        return settings.study.length ? sortedDistinct(settings.study) : visible;
      },
      output: ({ items }) => items,
    }),
});

/** Publishes the studies, and withdraws those that the source now hides. One that it merely lacks may be another source's. */
export const publish = publishing({
  settings: sourceSettings,
  withdraw: async (settings, task) =>
    (await hiddenIds(settings, task)).flatMap((scope) =>
      [PARTICIPANTS, FILES, STUDIES].map(({ type }) => ({ type, scope })),
    ),
});
