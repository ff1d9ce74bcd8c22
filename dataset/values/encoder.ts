import { types } from 'node:util';
import { isObject } from '../../core/collections';
import { TerminalError } from '../../core/errors';
import { checkNames, NULL_TYPE, typeClash, type DatasetColumn, type ScalarKind, type ValueType } from './value-type';

const MAX_DEPTH = 64;

/** Writes the values of one column as JSON that DuckDB reads back exactly, and learns their type on the way. */
export class Encoder {
  private kind: ScalarKind | 'list' | 'struct' = 'null';
  private item: Encoder | undefined;
  private readonly fields = new Map<string, { label: string; encoder: Encoder }>();

  constructor(
    private readonly path: readonly string[],
    declared: ValueType = NULL_TYPE,
  ) {
    if (path.length > MAX_DEPTH) {
      throw new TerminalError(
        `The column "${path[0] ?? ''}" is nested more than ${MAX_DEPTH} levels deep.`,
        'Flatten it, or remove the reference that makes it circular.',
      );
    }
    this.kind = declared.kind === 'native' ? declared.readAs : declared.kind;
    if (declared.kind === 'list') this.item = new Encoder([...path, '[]'], declared.item);
    if (declared.kind === 'struct') for (const { name, type } of declared.fields) this.addField(name, type);
  }

  get type(): ValueType {
    if (this.kind === 'list') return { kind: 'list', item: this.item?.type ?? NULL_TYPE };
    return this.kind === 'struct' ? { kind: 'struct', fields: this.columns } : { kind: this.kind };
  }

  get columns(): DatasetColumn[] {
    checkNames([...this.fields.keys()]);
    return Array.from(this.fields, ([name, { encoder }]) => ({ name, type: encoder.type }));
  }

  encode(value: unknown): string {
    if (value === null || value === undefined) return 'null';
    switch (typeof value) {
      case 'string':
        this.expect('string');
        if (/\p{Surrogate}/u.test(value))
          throw this.refuse('text with half a character', 'Cut text between characters.');
        return JSON.stringify(value);
      case 'number':
        if (this.kind !== 'int32') this.expect('double');
        else if ((value | 0) !== value) throw this.refuse('a number that is no int32', 'Declare it a double.');
        return Number.isFinite(value) ? String(value) : `"${value}"`;
      case 'bigint':
        this.expect('int64');
        if (BigInt.asIntN(64, value) !== value) throw this.refuse('a bigint beyond 64 bits', 'Keep it as a string.');
        return `"${value}"`;
      case 'boolean':
        this.expect('boolean');
        return String(value);
      default:
        return this.encodeObject(value);
    }
  }

  private encodeObject(value: unknown): string {
    if (Array.isArray(value)) {
      this.expect('list');
      const item = (this.item ??= new Encoder([...this.path, '[]']));
      return `[${Array.from(value, (each) => item.encode(each)).join()}]`;
    }
    if (types.isDate(value)) {
      this.expect('date');
      if (Number.isNaN(value.getTime())) throw this.refuse('an invalid Date', 'Use null for a missing date.');
      return `"${value.toISOString().replace('+', '')}"`;
    }
    if (!isObject(value)) {
      throw this.refuse(
        `a value of type ${Object.prototype.toString.call(value).slice(8, -1)}`,
        'Use strings, numbers, bigints, booleans, dates, arrays and plain objects.',
      );
    }
    this.expect('struct');
    let json = '';
    for (const name of Object.keys(value)) {
      const { label, encoder } = this.fields.get(name) ?? this.addField(name);
      json += (json && ',') + label + encoder.encode(value[name]);
    }
    return `{${json}}`;
  }

  private addField(name: string, type?: ValueType): { label: string; encoder: Encoder } {
    const field = { label: `${JSON.stringify(name)}:`, encoder: new Encoder([...this.path, name], type) };
    this.fields.set(name, field);
    return field;
  }

  private expect(kind: Encoder['kind']): void {
    if (this.kind === kind) return;
    if (this.kind === 'null') {
      this.kind = kind;
      return;
    }
    const found = new Encoder(this.path);
    found.kind = kind;
    throw typeClash(this.where, this.type, found.type);
  }

  private get where(): string {
    return `The column "${this.path.join('.').replaceAll('.[]', '[]')}"`;
  }

  private refuse(what: string, nextStep: string): TerminalError {
    return new TerminalError(`${this.where} holds ${what}.`, nextStep);
  }
}
