import { TerminalError } from '../core/errors';
import type { Field, Model, ScalarType } from '../core/pipeline/model';
import { Encoded, numberText, toBytes, type JsonWriter } from '../runtime/json/encode';
import { literal } from '../runtime/json/output';

/** The bytes of each fragment, and the writer that made them. */
const fragments = new WeakMap<object, { write?: JsonWriter; bytes?: Buffer }>();

/** Marks a value that many documents hold, so that it is serialised once. Nothing in it may change afterwards. */
export function fragment<T extends object>(value: T): T {
  fragments.set(value, {});
  return Object.freeze(value);
}

/** A value that does not fit its model. */
export class TypeMismatch extends TerminalError {}

function mismatch(where: string, problem: string): never {
  throw new TypeMismatch(`${where} ${problem}.`, 'Mend the step that builds it, or its model.');
}

function scalarWriter(type: ScalarType, where: string): JsonWriter {
  const wrong = (): never => mismatch(where, `must be of type ${type}`);
  switch (type) {
    case 'string':
    case 'timestamp':
      return (value, output) => output.addString(typeof value === 'string' ? value : wrong());
    case 'boolean':
      return (value, output) => output.addAscii(value === true ? 'true' : value === false ? 'false' : wrong());
    case 'int32':
      return (value, output) =>
        output.addAscii(typeof value === 'number' && value === (value | 0) ? String(value) : wrong());
    case 'int64':
      return (value, output) =>
        output.addAscii(typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : wrong());
    case 'double':
      return (value, output) => output.addAscii(typeof value === 'number' ? numberText(value) : wrong());
  }
}

/** Source code that writes `item`. `write` names the writer for all but the commonest cases. */
function valueCode({ type }: Field, item: string, write: string): string {
  const isText = type === 'string' || type === 'timestamp';
  return `${isText ? `if (typeof ${item} === 'string') output.addString(${item}); else` : ''}
    if (${item} instanceof Encoded) output.add(${item}.bytes);
    else ${write}(${item}, output);`;
}

/** Source code that writes the field at this position. Its name goes in as a quoted string. */
function fieldCode(field: Field, at: number): string {
  const list = `
    if (Array.isArray(item)) {
      output.addByte(${'['.charCodeAt(0)});
      for (let at = 0; at < item.length; at++) {
        if (at) output.addByte(${','.charCodeAt(0)});
        const element = item[at];
        ${valueCode(field, 'element', `write${at}`)}
      }
      output.addByte(${']'.charCodeAt(0)});
    } else if (item instanceof Encoded) output.add(item.bytes);
    else refuse(${at}, 'must be a list');`;
  return `
    item = value[${JSON.stringify(field.name)}];
    if (item !== undefined && item !== null) {
      output.addLiteral(empty ? first${at} : later${at});
      empty = false;
      ${field.label === 'repeated' ? list : valueCode(field, 'item', `write${at}`)}
    }${field.label === 'required' ? ` else refuse(${at}, 'is required and missing');` : ''}`;
}

/** Each model gets a function of its own. V8 can then read each field directly, and need not look up its name. */
function fieldsWriter({ name, fields }: Model<unknown>, mark: string): JsonWriter {
  const where = (at: number): string => `${name}.${fields[at]?.name ?? ''}`;
  const scope = {
    Encoded,
    refuse: (at: number, problem: string): never => mismatch(where(at), problem),
    end: literal(`${mark}}`),
    ...Object.fromEntries(
      fields.flatMap(({ name: field, type }, at): [string, unknown][] => [
        [`first${at}`, literal(`{${JSON.stringify(field)}:${mark}`)],
        [`later${at}`, literal(`${mark},${JSON.stringify(field)}:${mark}`)],
        [`write${at}`, typeof type === 'string' ? scalarWriter(type, where(at)) : modelWriter(type)],
      ]),
    ),
  };
  const code = `
    const { ${Object.keys(scope).join()} } = scope;
    return (value, output) => {
      let item, empty = true;
      ${fields.map(fieldCode).join('')}
      if (empty) output.addAscii('{}');
      else output.addLiteral(end);
    };`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  return (new Function('scope', code) as (given: object) => JsonWriter)(scope);
}

function newWriter(model: Model<unknown>, mark: string): JsonWriter {
  const write = fieldsWriter(model, mark);
  return (value, output) => {
    if (typeof value !== 'object' || value === null) mismatch(model.name, 'must be an object');
    const known = fragments.get(value);
    if (known && known.write !== write) Object.assign(known, { bytes: toBytes(value, write), write });
    const bytes = value instanceof Encoded ? value.bytes : known?.bytes;
    if (bytes) output.add(bytes);
    else write(value, output);
  };
}

/** The writers that have been made, by model and then by mark. */
const writers = new WeakMap<Model<unknown>, Partial<Record<string, JsonWriter>>>();

/**
 * Writes the fields of a model in their declared order, checks them, and leaves out those that are missing.
 * `mark` is white space to put around each field's value: see `splitFields`.
 */
export function modelWriter(model: Model<unknown>, mark = ''): JsonWriter {
  const known = writers.get(model) ?? {};
  writers.set(model, known);
  return (known[mark] ??= newWriter(model, mark));
}
