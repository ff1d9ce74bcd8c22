const ascending = (a: string | number, b: string | number): number => (a < b ? -1 : a > b ? 1 : 0);

/** Makes a comparator that sorts by a key. Texts compare by code unit, so the order is the same in every locale. */
export function byKey<T>(key: (item: T) => string | number): (a: T, b: T) => number {
  return (a, b) => ascending(key(a), key(b));
}

/** Sorts the distinct values, leaving out null and undefined. */
export function sortedDistinct<T extends string | number>(values: Iterable<T | null | undefined>): T[] {
  const distinct = new Set<T>();
  for (const value of values) if (value !== null && value !== undefined) distinct.add(value);
  return distinct.size > 1 ? [...distinct].sort(ascending) : [...distinct];
}

/** Groups items by a key, keeping their order. */
export function groupBy<T, Key>(items: Iterable<T>, key: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const name = key(item);
    const group = groups.get(name);
    if (group) group.push(item);
    else groups.set(name, [item]);
  }
  return groups;
}

/** True of plain objects and class instances, from any realm; false of arrays, dates, maps and buffers. */
export const isObject = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === '[object Object]';
