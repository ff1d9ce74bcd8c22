import { parts, processor } from '../../core/processor';
import { destinationSettings, destinationsOf } from './destinations';
import { expectedOf, type Expected, type Staged } from './documents';

/** The outputs of `index`, as `parallel` and `forEach` nest them. */
export type AllStaged = Staged | readonly AllStaged[];

function flatten(staged: AllStaged): Staged[] {
  return 'type' in staged ? [...flatten(staged.alongside ?? []), staged] : staged.flatMap(flatten);
}

/** Verifies everything that was staged, and only then shows it to readers: all aliases move in one call. */
export const publish = processor({
  name: 'publish',
  settings: destinationSettings,
  inject(_, settings) {
    const destinations = destinationsOf(settings);
    return parts({
      async source(input: AllStaged, task): Promise<Expected[][]> {
        const release: Expected[] = [];
        for (const staged of flatten(input)) release.push(await expectedOf(staged, task));
        for (const destination of destinations)
          for (const expected of release) await destination.verify(expected, task);
        return [release];
      },

      async sink(release, task) {
        for (const destination of destinations) await destination.publish(release, task);
      },

      async finish(_outcome, task) {
        for (const destination of destinations) await destination.tidy?.(task);
      },

      output: ({ items }) => items.flat().map(({ type, scope, documents }) => ({ type, scope, documents })),
    });
  },
});
