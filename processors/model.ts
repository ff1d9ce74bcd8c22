import { UsageError } from '../core/errors';
import type { Field, Model, ScalarType } from '../core/pipeline/model';

interface Scalars {
  string: string;
  boolean: boolean;
  int32: number;
  int64: bigint;
  double: number;
  timestamp: string;
}

/** `?` allows null, and `[]` makes a list. */
type FieldNotation = `${ScalarType}${'' | '?' | '[]'}`;

type ValueOf<Type> = Type extends `${infer Scalar extends ScalarType}?`
  ? Scalars[Scalar] | null
  : Type extends `${infer Scalar extends ScalarType}[]`
    ? Scalars[Scalar][]
    : Scalars[Type & ScalarType];

const FIELD_TYPE = /^(string|boolean|int32|int64|double|timestamp)(\?|\[\])?$/;

/** A model without protobuf: `model('Sale', { id: 'string', total: 'double?', tags: 'string[]' })`. */
export function model<const Types extends Readonly<Record<string, FieldNotation>>>(
  name: string,
  types: Types,
): Model<{ -readonly [K in keyof Types]: ValueOf<Types[K]> }> {
  const fields = Object.entries<string>(types).map(([field, written]): Field => {
    const [, type, mark] = FIELD_TYPE.exec(written) ?? [];
    if (!type) {
      throw new UsageError(
        `${name}.${field} has the unknown type "${written}".`,
        'Use string, boolean, int32, int64, double or timestamp, with ? to allow null or [] for a list.',
      );
    }
    return { name: field, type: type as ScalarType, label: mark === '?' ? 'optional' : mark ? 'repeated' : 'required' };
  });
  return { name, fields };
}
