import { isObject } from '../../core/collections';
import { Decimal, parseExact } from '../../runtime/json/exact';

/** One place at which two versions of a document differ. Each value is JSON text, and is absent if that version lacks it. */
export interface FieldDifference {
  /** A path such as `lines[0].quantity`. */
  readonly field: string;
  readonly stored?: string;
  readonly fresh?: string;
}

const isRecord = (value: unknown): value is Record<string, unknown> => isObject(value) && !(value instanceof Decimal);

/** Numbers keep their spelling, since 1.5 and 1.50 are different bytes. */
function toJson(value: unknown): string | undefined {
  if (value instanceof Decimal) return String(value);
  if (Array.isArray(value)) return `[${value.map(toJson).join()}]`;
  if (!isRecord(value)) return JSON.stringify(value);
  return `{${Object.entries(value)
    .map(([key, inner]) => `${JSON.stringify(key)}:${toJson(inner) ?? ''}`)
    .join()}}`;
}

const ownValue = (record: Record<string, unknown>, key: string): unknown =>
  Object.hasOwn(record, key) ? record[key] : undefined;

function* compareValues(stored: unknown, fresh: unknown, field: string): Generator<FieldDifference> {
  if (Array.isArray(stored) && Array.isArray(fresh)) {
    for (let at = 0; at < Math.max(stored.length, fresh.length); at++)
      yield* compareValues(stored[at], fresh[at], `${field}[${at}]`);
  } else if (isRecord(stored) && isRecord(fresh)) {
    for (const key of new Set([...Object.keys(fresh), ...Object.keys(stored)]))
      yield* compareValues(ownValue(stored, key), ownValue(fresh, key), field ? `${field}.${key}` : key);
  } else if (toJson(stored) !== toJson(fresh)) yield { field, stored: toJson(stored), fresh: toJson(fresh) };
}

/** The list is empty if the two differ only in their spaces, their escapes or the order of their keys. */
export const findFieldDifferences = (stored: string, fresh: string): FieldDifference[] => [
  ...compareValues(parseExact(stored), parseExact(fresh), ''),
];
