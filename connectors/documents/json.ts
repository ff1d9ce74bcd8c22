import { TerminalError } from '../../core/errors';
import type { Field, Model, ScalarType } from '../../core/model';

/** A value of type `T` that is already JSON. Its bytes are copied into each document that holds it. */
export class Encoded<T> {
  declare readonly _type?: T;

  constructor(readonly bytes: Buffer) {}

  /** Integers beyond 2^53 are rounded: parse only values that hold none. */
  parse(): T {
    return JSON.parse(this.bytes.toString()) as T;
  }
}

/** A `T` in which any value may already be JSON. */
export type Encodable<T> = Encoded<T> | (T extends object ? { readonly [K in keyof T]: Encodable<T[K]> } : T);

/** Writers append to `text`, which V8 makes cheap, and call `bytes` only for what is already encoded. */
export interface JsonOutput {
  text: string;
  bytes(bytes: Buffer): void;
}

export type JsonWriter = (value: unknown, output: JsonOutput) => void;

// eslint-disable-next-line no-control-regex -- these are the characters that JSON escapes
const NEEDS_ESCAPES = /["\\\u0000-\u001f\ud800-\udfff]/;
const quote = (text: string): string => (NEEDS_ESCAPES.test(text) ? JSON.stringify(text) : `"${text}"`);

/** JSON has no NaN or infinity, and an index cannot hold them in a numeric field. */
const numberText = (value: number): string => (Number.isFinite(value) ? String(value) : 'null');

function writeList(items: readonly unknown[], output: JsonOutput, writeItem: JsonWriter): void {
  let separator = '[';
  for (const item of items) {
    output.text += separator;
    separator = ',';
    if (item instanceof Encoded) output.bytes(item.bytes);
    else writeItem(item, output);
  }
  output.text += items.length ? ']' : '[]';
}

/** Writes any value as `JSON.stringify` would, and also `bigint` with exact digits, and `Encoded` values. */
export const writeAny: JsonWriter = (value, output) => {
  if (typeof value === 'string') output.text += quote(value);
  else if (typeof value === 'number') output.text += numberText(value);
  else if (typeof value === 'bigint' || typeof value === 'boolean') output.text += String(value);
  else if (typeof value !== 'object' || value === null) output.text += 'null';
  else if (value instanceof Encoded) output.bytes(value.bytes);
  else if (Array.isArray(value)) writeList(value, output, writeAny);
  else if ('toJSON' in value && typeof value.toJSON === 'function') output.text += JSON.stringify(value);
  else {
    let separator = '{';
    for (const [name, item] of Object.entries(value)) {
      if (item === undefined) continue;
      output.text += `${separator}${quote(name)}:`;
      separator = ',';
      writeAny(item, output);
    }
    output.text += separator === '{' ? '{}' : '}';
  }
};

export function toJson(value: unknown, write: JsonWriter = writeAny): string {
  const output: JsonOutput = { text: '', bytes: (bytes) => void (output.text += bytes.toString()) };
  write(value, output);
  return output.text;
}

const SCALAR_TEXT: Readonly<Record<ScalarType, (value: unknown) => string | false>> = {
  string: (value) => typeof value === 'string' && quote(value),
  timestamp: (value) => typeof value === 'string' && quote(value),
  boolean: (value) => typeof value === 'boolean' && (value ? 'true' : 'false'),
  int32: (value) => typeof value === 'number' && value === (value | 0) && String(value),
  int64: (value) => (typeof value === 'bigint' || Number.isSafeInteger(value)) && String(value),
  double: (value) => typeof value === 'number' && numberText(value),
};

function misfit(where: string, problem: string): never {
  throw new TerminalError(`${where} ${problem}.`, 'Mend the step that builds it, or its model.');
}

function fieldWriter({ type, label }: Field, where: string): JsonWriter {
  let write: JsonWriter;
  if (typeof type === 'string') {
    const text = SCALAR_TEXT[type];
    write = (value, output) => void (output.text += text(value) || misfit(where, `must be of type ${type}`));
  } else write = modelWriter(type);
  if (label !== 'repeated') return write;
  return (value, output) => (Array.isArray(value) ? writeList(value, output, write) : misfit(where, 'must be a list'));
}

/**
 * Writes the fields of a model in their declared order, checks them, and leaves out those that are missing.
 * `mark` is white space to put around each field's value: see `splitFields`.
 */
export function modelWriter(model: Model<unknown>, mark = ''): JsonWriter {
  const fields = model.fields.map((field) => ({
    name: field.name,
    required: field.label === 'required',
    first: `{${quote(field.name)}:${mark}`,
    later: `${mark},${quote(field.name)}:${mark}`,
    write: fieldWriter(field, `${model.name}.${field.name}`),
  }));
  return (value, output) => {
    if (value instanceof Encoded) {
      output.bytes(value.bytes);
      return;
    }
    if (typeof value !== 'object' || value === null) misfit(model.name, 'must be an object');
    let empty = true;
    for (const field of fields) {
      const item = (value as Record<string, unknown>)[field.name];
      if (item === undefined || item === null) {
        if (field.required) misfit(`${model.name}.${field.name}`, 'is required and missing');
        continue;
      }
      output.text += empty ? field.first : field.later;
      empty = false;
      if (item instanceof Encoded) output.bytes(item.bytes);
      else field.write(item, output);
    }
    output.text += empty ? '{}' : `${mark}}`;
  };
}
