import pLimit from 'p-limit';

/**
 * Maps two items at a time, for work that uses one core each. It returns only when none is under way, and then
 * fails as the first failing item did, so the error does not depend on timing.
 */
export async function inPairs<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const limit = pLimit(2);
  const results = items.map((item) => limit(work, item));
  await Promise.allSettled(results);
  return Promise.all(results);
}
