import { Encoded } from './json';

/** JSON allows a tab between tokens and nowhere else, so a search for tabs finds the fields without parsing. */
export const FIELD_MARK = '\t';

export type EncodedFields<T> = { readonly [K in keyof T]: Encoded<T[K]> };

/** Takes apart a record that was written as `splittable`. */
export function splitFields<T>({ bytes }: Encoded<T>): EncodedFields<T> {
  const mark = FIELD_MARK.charCodeAt(0);
  const fields: [string, Encoded<unknown>][] = [];
  for (let start = 0, open = bytes.indexOf(mark); open >= 0; open = bytes.indexOf(mark, start)) {
    const close = bytes.indexOf(mark, open + 1);
    // Before the value stands `{"name":` or `,"name":`.
    const name = JSON.parse(bytes.toString('utf8', start + 1, open - 1)) as string;
    fields.push([name, new Encoded(bytes.subarray(open + 1, close))]);
    start = close + 1;
  }
  if (!fields.length && bytes.length > '{}'.length) throw new Error('The record was not written as splittable');
  return Object.fromEntries(fields) as EncodedFields<T>;
}

/** A splittable record without its marks, to go into a document whole. */
export function unmarked<T>({ bytes }: Encoded<T>): Encoded<T> {
  return new Encoded(Buffer.from(bytes.toString('latin1').replaceAll(FIELD_MARK, ''), 'latin1'));
}
