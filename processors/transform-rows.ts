import type { Awaitable, Task } from '../core/context';
import { eachPartition } from '../core/pipeline/partitions';
import type { Pipeline } from '../core/pipeline/pipeline';
import { parts, processor } from '../core/pipeline/processor';
import type { Dataset } from '../dataset/dataset';
import type { ColumnOf } from '../dataset/row-types';
import { loadTable, storeTable } from '../runtime/tables/stored-table';
import { partitionBy } from './partition-by';
import { loadTables, type RowPartition, type Rows } from './rows';

/**
 * Applies a Dataset transform to all the rows at once. With `by` it runs in parallel, on partitions that each hold all
 * the rows of some values of that column.
 */
export function transformRows<T, U>(
  transform: (rows: Dataset<T>, task: Task) => Awaitable<Dataset<U>>,
  { by }: { readonly by?: ColumnOf<NoInfer<T>> } = {},
): Pipeline<Rows<T>, Rows<U>> {
  const apply = processor({
    name: 'transform-rows',
    inject: () =>
      parts({
        async source(input: Rows<T>, task): Promise<RowPartition<T>[]> {
          if (by === undefined) return [await loadTables(task, input)];
          return Promise.all(eachPartition(input).map((partition) => task.read(partition)));
        },
        transform: async (tables, task): Promise<RowPartition<U>> => [
          await storeTable(task, await transform(await loadTable(task, tables), task)),
        ],
        output: ({ partitions }) => partitions,
      }),
  });
  return by === undefined ? apply : partitionBy<T>(by).andThen(apply);
}
