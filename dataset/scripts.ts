import { isDeepStrictEqual } from 'node:util';
import type { Batches, PlanOf } from './plan';
import type { DatasetRow } from './values/value-type';

const BATCH_ROWS = 2048;

const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';

/**
 * Calls `call` on each row in turn, and yields the rows that `expand` makes of the result. A result is awaited only
 * if it is a promise, since an `await` costs more than most calls.
 */
export async function* eachRow(
  input: Batches,
  call: (row: DatasetRow) => unknown,
  expand: (result: unknown, row: DatasetRow) => Iterable<DatasetRow>,
): AsyncGenerator<DatasetRow[]> {
  for await (const batch of input) {
    let output: DatasetRow[] = [];
    for (const row of batch) {
      const result = call(row);
      for (const made of expand(isPromise(result) ? await result : result, row)) {
        output.push(made);
        if (output.length < BATCH_ROWS) continue;
        yield output;
        output = [];
      }
    }
    if (output.length > 0) yield output;
  }
}

export function applyToRows(operator: PlanOf<'filterRows' | 'computeColumn'>, input: Batches): Batches {
  return operator.kind === 'filterRows'
    ? eachRow(input, operator.test, (keep, row) => (keep ? [row] : []))
    : eachRow(input, operator.compute, (value, row) => [{ ...row, [operator.name]: value ?? null }]);
}

/** Cuts rows that are sorted by `keys` into `{ key, rows }`, holding back only the group that is not yet complete. */
export async function* groups(
  input: Batches,
  keys: readonly string[],
): AsyncGenerator<{ key: DatasetRow; rows: DatasetRow[] }[]> {
  let group: { key: DatasetRow; rows: DatasetRow[] } | undefined;
  for await (const batch of input) {
    const complete = [];
    for (const row of batch) {
      if (!group || !hasKey(row, group.key, keys)) {
        if (group) complete.push(group);
        group = { key: Object.fromEntries(keys.map((name) => [name, row[name]])), rows: [] };
      }
      group.rows.push(row);
    }
    yield complete;
  }
  if (group) yield [group];
}

function hasKey(row: DatasetRow, key: DatasetRow, names: readonly string[]): boolean {
  return names.every((name) => row[name] === key[name] || isDeepStrictEqual(row[name], key[name]));
}

export function* inBatches(rows: readonly DatasetRow[]): Generator<readonly DatasetRow[]> {
  for (let start = 0; start < rows.length; start += BATCH_ROWS) yield rows.slice(start, start + BATCH_ROWS);
}
