import { UsageError } from '../../../core/errors';
import type { Field, ScalarType } from '../../../core/model';
import { matches, naming, trimmed, when } from './expressions';
import { listElements } from './lists';
import { AMBIGUOUS_NUMBER, plainDouble, plainInteger, toDouble, toInteger } from './numbers';
import { plainTimestamp, toTimestamp } from './timestamps';

/** Turns an expression of text into one of a type. It gives null for text that it cannot read exactly. */
export type Converter = (text: string, type: ScalarType) => string;

/** How one file writes numbers and dates. */
export interface Notation {
  readonly number: (text: string) => string;
  readonly date: (text: string) => string;
  readonly nativeNumbers: boolean;
}

const SQL_TYPES = {
  string: 'VARCHAR',
  boolean: 'BOOLEAN',
  int32: 'INTEGER',
  int64: 'BIGINT',
  double: 'DOUBLE',
  timestamp: 'VARCHAR',
} as const;

function toBoolean(text: string): string {
  return `CASE WHEN lower(${text}) IN ('t', 'true', '1', 'yes') THEN true WHEN lower(${text}) IN ('f', 'false', '0', 'no') THEN false END`;
}

/** Reads values only as programs write them, and is quick to plan and to run. */
export function plainConverter(pointIsDecimal: boolean): Converter {
  return (text, type) => {
    if (type === 'string') return text;
    if (type === 'boolean') return toBoolean(text);
    if (type === 'timestamp') return plainTimestamp(text);
    if (type !== 'double') return plainInteger(text, SQL_TYPES[type]);
    return pointIsDecimal ? plainDouble(text) : when(`NOT ${matches(text, AMBIGUOUS_NUMBER)}`, plainDouble(text));
  };
}

/** Reads values as people write them, too. */
export function fullConverter({ number, date, nativeNumbers }: Notation): Converter {
  const convert: Converter = (text, type) => {
    if (type === 'boolean') return toBoolean(text);
    if (type === 'timestamp') return toTimestamp(text, date);
    return type === 'double' ? toDouble(number(text), text) : toInteger(number(text), SQL_TYPES[type], nativeNumbers);
  };
  return (text, type) => (type === 'string' ? text : naming('written', trimmed(text), convert('written', type)));
}

export function scalarTypeOf({ name, type }: Field): ScalarType {
  if (typeof type === 'string') return type;
  throw new UsageError(`The field "${name}" is a message, which no column holds.`, 'Declare it as a string.');
}

export interface Conversion {
  /** Whether the cell has no value. */
  readonly isEmpty: string;
  /** What an empty cell becomes. */
  readonly fallback: string;
  /** The value of a cell that is not empty, or null if it is invalid. */
  readonly value: string;
}

export function conversionOf(field: Field, text: string, convert: Converter): Conversion {
  const type = scalarTypeOf(field);
  const isBlank = `coalesce(ltrim(${text}, ' ') = '', true)`;
  if (field.label !== 'repeated') {
    const isEmpty = type === 'string' ? `${text} IS NULL` : isBlank;
    return { isEmpty, fallback: `NULL::${SQL_TYPES[type]}`, value: convert(text, type) };
  }
  const elements = listElements(text);
  const converted = `list_transform(${elements}, lambda element: ${convert('element', type)})`;
  const checked = naming('items', converted, when('list_count(items) = len(items)', 'items'));
  return { isEmpty: isBlank, fallback: `[]::${SQL_TYPES[type]}[]`, value: type === 'string' ? elements : checked };
}
