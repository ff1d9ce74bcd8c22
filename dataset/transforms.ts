import type { Dataset } from './dataset';
import type { Scalar, Widen, WithColumn } from './row-types';

/** Keeps the rows whose `column` equals `value`. */
export function filterByValue<K extends string, V extends Scalar | null>(column: K, value: V) {
  return <T extends Partial<Record<K, unknown>>>(dataset: Dataset<T> & Holding<T, K, V>): Dataset<T> =>
    dataset.filter(column, '=', value as never);
}

type Holding<T, K extends keyof T, V> = [V] extends [T[K]] ? unknown : { 'the column cannot hold this value': V };

/** Adds a column that holds `value` in every row. */
export function appendId<K extends string, V extends Scalar>(column: K, value: V) {
  return <T>(dataset: Dataset<T>): Dataset<WithColumn<T, K, Widen<V>>> => dataset.withColumn(column, value);
}
