import { parts, processor, sortedDistinct, TerminalError, z } from '../../index';
import { noSuchStudy, visibleStudies } from './download/requests';
import { sourceSettings, tableSource } from './source';

/** Says which studies the run releases. One that is asked for and cannot be had stops the run before any work. */
export const studies = processor({
  name: 'studies',
  settings: sourceSettings.extend({
    study: z.array(z.string()).default([]).meta({ description: 'default: every visible study', placeholder: 'ID' }),
  }),
  inject: (_, settings) =>
    parts({
      async source(_input: undefined, task): Promise<string[]> {
        const { rows } = await tableSource(settings).read({ rows: visibleStudies }, task);
        const visible = sortedDistinct((await rows.toArray()).map(({ kf_id }) => kf_id));
        const unknown = settings.study.find((id) => !visible.includes(id));
        if (unknown !== undefined) throw noSuchStudy(unknown);
        if (!visible.length) throw new TerminalError('The source has no visible study.', 'Check --source.');
        return settings.study.length ? sortedDistinct(settings.study) : visible;
      },
      output: ({ items }) => items,
    }),
});
