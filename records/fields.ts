import { Encoded } from '../runtime/json/encode';

/**
 * Marks where a field's value begins and ends. JSON allows a raw tab only between tokens, so a search for tabs finds
 * the fields without parsing.
 */
export const FIELD_MARK = '\t';

export type EncodedFields<T> = { readonly [K in keyof T]: Encoded<T[K]> };

/** Caches field names by their JSON, read as Latin-1. The names come from models, so there are few. */
const names = new Map<string, string>();

function nameOf(json: string): string {
  let name = names.get(json);
  if (name === undefined) {
    name = JSON.parse(Buffer.from(json, 'latin1').toString()) as string;
    names.set(json, name);
  }
  return name;
}

/** Takes apart a record that was written as `splittable`. */
export function splitFields<T>({ bytes }: Encoded<T>): EncodedFields<T> {
  const fields: Record<string, Encoded<unknown>> = Object.create(null) as Record<string, never>;
  // Searching and cutting a string needs no call into Node. In Latin-1 its positions are those of the bytes.
  const text = bytes.toString('latin1');
  let start = 0;
  for (let open = text.indexOf(FIELD_MARK); open >= 0; open = text.indexOf(FIELD_MARK, start)) {
    const close = text.indexOf(FIELD_MARK, open + 1);
    // Before the value stands `{"name":` or `,"name":`.
    fields[nameOf(text.slice(start + 1, open - 1))] = new Encoded(bytes.subarray(open + 1, close));
    start = close + 1;
  }
  if (!start && bytes.length > '{}'.length) throw new Error('The record was not written as splittable');
  return fields as EncodedFields<T>;
}

/**
 * Sets more fields on what `splitFields` or `pick` returned. It changes that object, since a copy would cost more than
 * all the other work.
 */
export function withFields<Fields extends object, More extends object>(
  fields: Fields,
  more: More,
): Omit<Fields, keyof More> & More {
  return Object.assign(fields, more);
}

/** A record that was written as `splittable`, without the tabs around its values, to go into a document whole. */
export function unmarked<T>({ bytes }: Encoded<T>): Encoded<T> {
  return new Encoded(Buffer.from(bytes.toString('latin1').replaceAll(FIELD_MARK, ''), 'latin1'));
}
