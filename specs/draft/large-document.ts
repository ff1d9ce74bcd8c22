// Warns of a very large document, which mostly comes from one column or relation that nobody meant to include.
import { isObject } from '../../core/collections';
import { MIB } from '../../core/settings/memory';

const LARGE_BYTES = MIB;

/** For each field of a document, as in `lines.product.title`, the bytes of all its values, with those nested in them. */
export type FieldSizes = Map<string, number>;

export function addSize(sizes: FieldSizes, field: string, bytes: number): void {
  sizes.set(field, (sizes.get(field) ?? 0) + bytes);
}

/** A warning if the document is very large. It names the innermost field that makes up half of it. */
export function warningOfSize(subject: string, bytes: number, findSizes: () => FieldSizes): string | undefined {
  if (bytes < LARGE_BYTES) return undefined;
  const heavy = [...findSizes()].filter(([, size]) => size >= bytes / 2).map(([field]) => field);
  const [field] = heavy.sort((a, b) => b.length - a.length);
  const cause = field === undefined ? '' : `, mostly in "${field}"`;
  const advice = 'Leave out what no search needs, or give a long list a "limit" or an "aggregate".';
  return `${subject} has about ${(bytes / MIB).toFixed(1)} MiB${cause}. That is slow to index and to update. ${advice}`;
}

/** Adds the sizes of a value's fields to `sizes`, and returns the size of the whole value. */
function measure(value: unknown, prefix: string, sizes: FieldSizes): number {
  if (Array.isArray(value)) return value.reduce((sum: number, item) => sum + 1 + measure(item, prefix, sizes), 1);
  if (!isObject(value)) return Buffer.byteLength(JSON.stringify(value));
  let total = 1;
  for (const [name, item] of Object.entries(value)) {
    const bytes = `"${name}":,`.length + measure(item, `${prefix}${name}.`, sizes);
    addSize(sizes, prefix + name, bytes);
    total += bytes;
  }
  return total;
}

export function warningOfLargeDocument(json: string): string | undefined {
  return warningOfSize('The document', Buffer.byteLength(json), () => {
    const sizes: FieldSizes = new Map();
    measure(JSON.parse(json), '', sizes);
    return sizes;
  });
}
