import type { Pipeline } from '../core/pipeline/pipeline';
import { parts, processor } from '../core/pipeline/processor';
import type { SortedFile, SortedRows } from '../records/sorted/format';
import { chooseBounds, cutAt } from '../records/sorted/ranges';
import { gather, groupIntoShares, partitionSettings, type GatheredPieces } from './gather';
import { loadTables } from './rows';

/** A share holds several partitions' worth, since copying is quick and each share adds a file to every partition. */
const PARTITIONS_A_SHARE = 4;

interface SortedShare {
  readonly files: readonly SortedFile[];
  readonly bounds: readonly string[];
}

const cut = processor({
  name: 'cut-rows',
  settings: partitionSettings,
  inject: (_, { partitionMegabytes }) =>
    parts({
      async source(input: SortedRows, task): Promise<SortedShare[]> {
        const bytes = partitionMegabytes * 2 ** 20;
        const all = await loadTables(task, input);
        const bounds = chooseBounds(all, bytes);
        if (!bounds.length) return [];
        const unsampled = all.map((file) => ({ ...file, samples: undefined }));
        return groupIntoShares(unsampled, PARTITIONS_A_SHARE * bytes).map((files) => ({ files, bounds }));
      },
      transform: ({ files, bounds }, task): Promise<(readonly SortedFile[])[]> => cutAt(task, files, bounds),
      output: ({ input, partitions }): GatheredPieces<SortedFile> => ({ input, pieces: partitions }),
    }),
});

/** Cuts what `readSorted` has read into ranges of the first key, in order, each of about `--partition-megabytes` as JSON. */
export const partitionSorted: Pipeline<SortedRows, SortedRows> = cut.andThen(gather<SortedFile>());
