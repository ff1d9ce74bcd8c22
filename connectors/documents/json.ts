import { TerminalError } from '../../core/errors';
import type { Field, Model, ScalarType } from '../../core/model';
import { JsonOutput } from './json-output';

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

export type JsonWriter = (value: unknown, output: JsonOutput) => void;

/** JSON has no NaN or infinity, and an index cannot hold them in a numeric field. */
const numberText = (value: number): string => (Number.isFinite(value) ? String(value) : 'null');

function writeList(items: readonly unknown[], output: JsonOutput, writeItem: JsonWriter): void {
  let separator = '[';
  for (const item of items) {
    output.ascii(separator);
    separator = ',';
    if (item instanceof Encoded) output.bytes(item.bytes);
    else writeItem(item, output);
  }
  output.ascii(items.length ? ']' : '[]');
}

/** Writes any value as `JSON.stringify` would, and also `bigint` with exact digits, and `Encoded` values. */
export const writeAny: JsonWriter = (value, output) => {
  if (typeof value === 'string') output.string(value);
  else if (typeof value === 'number') output.ascii(numberText(value));
  else if (typeof value === 'bigint' || typeof value === 'boolean') output.ascii(String(value));
  else if (typeof value !== 'object' || value === null) output.ascii('null');
  else if (value instanceof Encoded) output.bytes(value.bytes);
  else if (Array.isArray(value)) writeList(value, output, writeAny);
  else if ('toJSON' in value && typeof value.toJSON === 'function') output.bytes(Buffer.from(JSON.stringify(value)));
  else {
    let separator = '{';
    for (const [name, item] of Object.entries(value)) {
      if (item === undefined) continue;
      output.ascii(separator);
      separator = ',';
      output.string(name);
      output.ascii(':');
      writeAny(item, output);
    }
    output.ascii(separator === '{' ? '{}' : '}');
  }
};

export function toJson(value: unknown, write: JsonWriter = writeAny): string {
  const chunks: Buffer[] = [];
  const output = new JsonOutput(Buffer.allocUnsafe(1024), (bytes) => chunks.push(Buffer.from(bytes)));
  write(value, output);
  output.flush();
  return Buffer.concat(chunks).toString();
}

/** A value that does not fit its model. */
export class Misfit extends TerminalError {}

function misfit(where: string, problem: string): never {
  throw new Misfit(`${where} ${problem}.`, 'Mend the step that builds it, or its model.');
}

function scalarWriter(type: ScalarType, where: string): JsonWriter {
  const wrong = (): never => misfit(where, `must be of type ${type}`);
  switch (type) {
    case 'string':
    case 'timestamp':
      return (value, output) => output.string(typeof value === 'string' ? value : wrong());
    case 'boolean':
      return (value, output) => output.ascii(value === true ? 'true' : value === false ? 'false' : wrong());
    case 'int32':
      return (value, output) =>
        output.ascii(typeof value === 'number' && value === (value | 0) ? String(value) : wrong());
    case 'int64':
      return (value, output) =>
        output.ascii(typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : wrong());
    case 'double':
      return (value, output) => output.ascii(typeof value === 'number' ? numberText(value) : wrong());
  }
}

function fieldWriter({ type, label }: Field, where: string): JsonWriter {
  const write = typeof type === 'string' ? scalarWriter(type, where) : modelWriter(type);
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
    first: Buffer.from(`{${JSON.stringify(field.name)}:${mark}`),
    later: Buffer.from(`${mark},${JSON.stringify(field.name)}:${mark}`),
    write: fieldWriter(field, `${model.name}.${field.name}`),
  }));
  const end = Buffer.from(`${mark}}`);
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
      output.bytes(empty ? field.first : field.later);
      empty = false;
      if (item instanceof Encoded) output.bytes(item.bytes);
      else field.write(item, output);
    }
    if (empty) output.ascii('{}');
    else output.bytes(end);
  };
}
