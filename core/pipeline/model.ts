/**
 * `int64` is a `bigint` in TypeScript and a number with exact digits in JSON. `timestamp` is ISO 8601 text in UTC,
 * `2021-03-04T00:00:00+00:00`, with six decimals when the second has a fraction.
 */
export type ScalarType = 'string' | 'boolean' | 'int32' | 'int64' | 'double' | 'timestamp';

export interface Field {
  readonly name: string;
  readonly type: ScalarType | Model<unknown>;
  /** An optional field may be null. A repeated one is always an array, perhaps empty. */
  readonly label: 'required' | 'optional' | 'repeated';
  /** Set on a field of a source row if the table may lack this column altogether. */
  readonly mayBeAbsent?: boolean;
  /** Mapping parameters that override the derived ones, for a field of a document. */
  readonly mapping?: Readonly<Record<string, unknown>>;
}

/** The fields of a row or document of type `T`, as plain data. Row checks, JSON and index mappings derive from it. */
export interface Model<T> {
  readonly name: string;
  readonly fields: readonly Field[];
  /** Is never set. It only carries the type `T` for the compiler. */
  readonly _type?: T;
}

/** The type of the rows that a model describes: `RowOf<typeof Sale>`. */
export type RowOf<M> = M extends Model<infer T> ? T : never;

type Picker = (row: unknown) => unknown;
const pickers = new WeakMap<Model<unknown>, Picker>();

/** Generates code, since V8 builds an object literal far faster than it adds properties. Names are safely quoted. */
function newPicker({ fields }: Model<unknown>): Picker {
  const properties = fields.map(({ name }) => {
    const key = JSON.stringify(name);
    return `${name === '__proto__' ? `[${key}]` : key}: row[${key}]`;
  });
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  return new Function('row', `return { ${properties.join()} };`) as Picker;
}

/** Copies a model's fields out of a row that has more. */
export function pick<T>(model: Model<T>, row: NoInfer<T>): T {
  let picker = pickers.get(model);
  if (!picker) {
    picker = newPicker(model);
    pickers.set(model, picker);
  }
  return picker(row) as T;
}
