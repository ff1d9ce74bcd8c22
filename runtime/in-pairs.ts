import pLimit from 'p-limit';

/**
 * Like `Promise.all`, but it waits until all have settled, and then throws the error of the first in the list that
 * failed. So no work outlives a failure, and the error does not depend on timing.
 */
export async function together<const Promises extends readonly unknown[]>(
  promises: Promises,
): Promise<{ -readonly [Position in keyof Promises]: Awaited<Promises[Position]> }> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}

/** Maps two items at a time, for work that uses one core each. It handles failures as `together` does. */
export function inPairs<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const limit = pLimit(2);
  return together(items.map((item) => limit(work, item)));
}
