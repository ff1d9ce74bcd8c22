import { TerminalError } from '../../core/errors';
import { Dataset } from '../../dataset/dataset';
import type { ColumnOf } from '../../dataset/row-types';

/** Fails unless `column` tells the rows apart. A join on it would otherwise multiply rows, unseen. */
export async function requireUnique<T>(rows: Dataset<T>, column: ColumnOf<T>, what: string): Promise<void> {
  const keys = new Dataset<{ key: string }>(rows.select(column).rename({ [column]: 'key' } as never).plan);
  const counted = keys.groupBy('key').aggregate((a) => ({ times: a.count() }));
  const [repeated] = await counted.filter('times', '>', 1).sort('key').limit(1).toArray();
  if (repeated) {
    throw new TerminalError(`Two rows of ${what} have the same ${column}.`, 'Remove one, or give each its own.', {
      detail: `${repeated.times} rows have the ${column} ${repeated.key}.`,
    });
  }
}
