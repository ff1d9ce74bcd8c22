import { eachPartition, type Partition } from '../../core/partitions';
import { parts, processor, type Processor } from '../../core/processor';
import { destinationSettings, destinationsOf } from './destinations';
import { expectedOf, type DocumentPartition, type Documents, type Staged, type Target } from './documents';

interface Load<Built> {
  readonly target: Target;
  readonly partition: Partition<Built>;
}

/** Loads documents into `--search` and `--out` while they are being built. Readers see none until `publish`. */
export function index<Built extends DocumentPartition>(): Processor<Documents<Built>, Staged<Built>, Load<Built>> {
  return processor({
    name: 'index',
    settings: destinationSettings,
    streams: true,
    inject(_, settings) {
      const destinations = destinationsOf(settings);
      return parts({
        async source(documents: Documents<Built>, task): Promise<Load<Built>[]> {
          for (const destination of destinations) await destination.prepare(documents, task);
          const target = { type: documents.type, scope: documents.scope };
          return eachPartition(documents.partitions).map((partition) => ({ target, partition }));
        },

        async sink({ target, partition }, task) {
          const { documents } = await task.read(partition);
          for (const destination of destinations) await destination.load(target, documents, task);
        },

        async finish({ input }, task) {
          const expected = await expectedOf(input, task);
          for (const destination of destinations) {
            await destination.seal(input, task);
            await destination.verify(expected, task);
          }
          task.count(input.type, expected.documents);
        },

        output: ({ input: { type, scope, partitions, alongside } }): Staged<Built> => ({
          type,
          scope,
          partitions,
          alongside,
        }),
      });
    },
  });
}
