import type { Task } from '../../core/context';
import { Dataset } from '../../dataset/dataset';
import { checkKey, readEach, type TableRequest, type TableSource } from './table-source';

type FilterableRows = Dataset<Record<string, string | boolean>>;

/** A source for places that cannot filter: `readWhole` fetches a table, and DuckDB applies the conditions. */
export function narrowing(
  readWhole: (request: TableRequest<unknown>, task: Task) => Promise<Dataset<unknown>>,
): TableSource {
  return {
    read(requests, task) {
      const done = new Map<TableRequest<unknown>, FilterableRows>();
      async function narrow(request: TableRequest<unknown>): Promise<FilterableRows> {
        const known = done.get(request);
        if (known) return known;
        let rows = (await readWhole(request, task)) as FilterableRows;
        for (const condition of request.where ?? []) {
          if ('equals' in condition) rows = rows.filter(condition.column, '=', condition.equals);
          else
            rows = new Dataset(
              rows.join(await narrow(condition.foundIn), {
                on: { [condition.column]: condition.as },
                type: 'semi',
              }).plan,
            );
        }
        done.set(request, (rows = await checkKey(request, await rows.materialize())));
        return rows;
      }
      return readEach(requests, narrow);
    },
  };
}
