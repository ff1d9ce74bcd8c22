import type { Pipeline } from '../core/pipeline/pipeline';
import { parts, processor } from '../core/pipeline/processor';
import type { Dataset } from '../dataset/dataset';
import { assignPartitions } from '../dataset/partitions';
import type { ColumnOf } from '../dataset/row-types';
import { loadTable, storeTable, type StoredTable } from '../runtime/tables/stored-table';
import { gather, groupIntoShares, partitionSettings, type GatheredPieces } from './gather';
import { countRows, loadTables, type RowPartition, type Rows } from './rows';
import { PARTITION, scatter } from '../runtime/tables/scatter';

/** From here on the key's name is not known to the compiler. */
type KeyedRow = Record<string, string>;

/** The tables that one task cuts, and the partition that each key goes to. */
interface InputShare {
  readonly tables: RowPartition<KeyedRow>;
  readonly count: number;
  readonly places: StoredTable<{ key: string; [PARTITION]: number }>;
}

const cut = (key: string): Pipeline<Rows<KeyedRow>, GatheredPieces<StoredTable<KeyedRow>>> =>
  processor({
    name: 'cut-rows',
    settings: partitionSettings,
    inject: (_, { partitionMegabytes }) =>
      parts({
        async source(input: Rows<KeyedRow>, task): Promise<InputShare[]> {
          const bytes = partitionMegabytes * 2 ** 20;
          const all = (await loadTables(task, input)).filter(({ rows }) => rows);
          if (!all.length) return [];
          const { count, keys } = await assignPartitions([await loadTable(task, all)], key, bytes);
          if (count === 1) return [];
          const places = await storeTable(task, keys.rename({ partition: PARTITION }));
          return groupIntoShares(all, bytes / 2).map((tables) => ({ tables, count, places }));
        },

        async transform({ tables, count, places }, task): Promise<RowPartition<KeyedRow>[]> {
          const rows = await loadTable(task, tables);
          const keys = await loadTable(task, places);
          const placed = rows.join(keys, { on: { [key]: 'key' }, matchNulls: true } as never);
          const pieces = await scatter(task, placed as Dataset<never>, count);
          if (countRows(pieces.flat()) !== countRows(tables)) throw new Error('Partitioning changed the count of rows');
          return pieces;
        },

        output: ({ input, partitions }) => ({ input, pieces: partitions }),
      }),
  });

/**
 * Cuts rows into partitions of about `--partition-megabytes`, each a range of `key`, so that all the rows of a key stand
 * together. The ranges are in order; the rows within one are not.
 */
export function partitionBy<T>(key: ColumnOf<NoInfer<T>>): Pipeline<Rows<T>, Rows<T>> {
  return cut(key).andThen(gather()) as unknown as Pipeline<Rows<T>, Rows<T>>;
}
