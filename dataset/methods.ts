import { TerminalError } from '../core/errors';
import { Dataset } from './dataset';
import type { Merged } from './row-types';

type Curried = (...args: never[]) => (dataset: never) => unknown;
type Made<F> = F extends (dataset: never) => { toArray(): Promise<(infer U)[]> } ? U : never;

/**
 * The rows that a transform returns. A mapped type cannot call a generic function, but it can test one, and so find out
 * whether the transform keeps the columns of `T`. Any other transform returns the rows that its signature declares.
 */
type MethodOutput<T, F> = F extends (dataset: Dataset<T>) => { toArray(): Promise<T[]> }
  ? Merged<T, Omit<Made<F>, keyof T>>
  : Made<F>;

/** A dataset that also has, as methods, those of `Transforms` that accept its rows. */
export type WithMethods<T, Transforms extends Record<string, Curried>> = Dataset<T> & {
  [K in keyof Transforms as ReturnType<Transforms[K]> extends (dataset: Dataset<T>) => unknown ? K : never]: (
    ...args: Parameters<Transforms[K]>
  ) => WithMethods<MethodOutput<T, ReturnType<Transforms[K]>>, Transforms>;
};

/** Makes a function that returns a copy of a dataset with `transforms` as its methods. No other dataset changes. */
export function withMethods<Transforms extends Record<string, Curried>>(
  transforms: Transforms,
): <T>(dataset: Dataset<T>) => WithMethods<T, Transforms> {
  const taken = Object.keys(transforms).find((name) => name in Dataset.from([]));
  if (taken) throw new TerminalError(`Every dataset already has "${taken}".`, 'Give the transform another name.');

  return function extend<T>(dataset: Dataset<T>): WithMethods<T, Transforms> {
    const methods = Object.entries(transforms).map(([name, transform]) => [
      name,
      (...args: never[]) => extend(transform(...args)(dataset as never) as Dataset<unknown>),
    ]);
    return Object.assign(new Dataset(dataset.plan), Object.fromEntries(methods)) as WithMethods<T, Transforms>;
  };
}
