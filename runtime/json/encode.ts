import { Output } from './output';

/** A value of type `T` that is already JSON. Its bytes are copied into each document that holds it. */
export class Encoded<T> {
  declare readonly _type?: T;

  constructor(readonly bytes: Buffer) {}

  /** Parses the JSON. Integers beyond 2^53 are rounded, so use it only on values that hold none. */
  parse(): T {
    return JSON.parse(this.bytes.toString()) as T;
  }
}

/** A `T` in which any value may already be JSON. */
export type Encodable<T> = Encoded<T> | (T extends object ? { readonly [K in keyof T]: Encodable<T[K]> } : T);

export type JsonWriter = (value: unknown, output: Output) => void;

/** JSON has no NaN or infinity, and an index cannot hold them in a numeric field. */
export const numberText = (value: number): string => (Number.isFinite(value) ? String(value) : 'null');

export function writeList(items: readonly unknown[], output: Output, writeItem: JsonWriter): void {
  let separator = '[';
  for (const item of items) {
    output.addAscii(separator);
    separator = ',';
    if (item instanceof Encoded) output.add(item.bytes);
    else writeItem(item, output);
  }
  output.addAscii(items.length ? ']' : '[]');
}

/** Writes any value as `JSON.stringify` would, and also `bigint` with exact digits, and `Encoded` values. */
export const writeAny: JsonWriter = (value, output) => {
  if (typeof value === 'string') output.addString(value);
  else if (typeof value === 'number') output.addAscii(numberText(value));
  else if (typeof value === 'bigint' || typeof value === 'boolean') output.addAscii(String(value));
  else if (typeof value !== 'object' || value === null) output.addAscii('null');
  else if (value instanceof Encoded) output.add(value.bytes);
  else if (Array.isArray(value)) writeList(value, output, writeAny);
  else if ('toJSON' in value && typeof value.toJSON === 'function') output.add(Buffer.from(JSON.stringify(value)));
  else {
    let separator = '{';
    for (const [name, item] of Object.entries(value)) {
      if (item === undefined) continue;
      output.addAscii(separator);
      separator = ',';
      output.addString(name);
      output.addAscii(':');
      writeAny(item, output);
    }
    output.addAscii(separator === '{' ? '{}' : '}');
  }
};

export function toBytes(value: unknown, write: JsonWriter): Buffer {
  const output = new Output(1024);
  write(value, output);
  // The bytes are copied, since the result may be kept for long and the buffer has room to spare.
  return Buffer.from(output.bytes.subarray(0, output.length));
}

export const toJson = (value: unknown, write: JsonWriter = writeAny): string => toBytes(value, write).toString();
