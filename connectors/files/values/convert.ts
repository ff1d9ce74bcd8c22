import { UsageError } from '../../../core/errors';
import type { Field, ScalarType } from '../../../core/pipeline/model';
import { matches, bindName, normaliseText, when } from './expressions';
import { listElements } from './lists';
import * as numbers from './numbers';
import { NANOSECONDS, plainDate, plainTimestamp, toDate, toTimestamp } from './timestamps';

/** A model's `timestamp` is ISO text, and an `instant` is DuckDB's own type. */
export type ConvertedType = ScalarType | 'decimal' | 'date' | 'instant';

/** What a column has to become: a field of a model, or one of a table's declared `types`. */
export interface ConversionTarget extends Pick<Field, 'name' | 'label'> {
  readonly type: ConvertedType;
  /** A decimal's digits after the point. */
  readonly places?: number;
}

/**
 * Turns an expression of text into one of a type. It gives null for text that it cannot read exactly.
 * A decimal comes as its digits, since its SQL type depends on the whole column.
 */
export type Converter = (text: string, type: Exclude<ConvertedType, 'instant'>) => string;

/** Describes how one file writes numbers and dates. */
export interface Notation {
  readonly number: (text: string, type: ConvertedType) => string;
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
  date: 'DATE',
  instant: 'TIMESTAMPTZ',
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
    if (type === 'date') return plainDate(text);
    if (type === 'int32' || type === 'int64') return numbers.plainInteger(text, SQL_TYPES[type]);
    const number = type === 'double' ? numbers.plainDouble(text) : numbers.plainDecimal(text);
    return pointIsDecimal ? number : when(`NOT ${matches(text, numbers.AMBIGUOUS_NUMBER)}`, number);
  };
}

/** Also reads values as people write them, such as numbers with grouped digits and dates with the year last. */
export function fullConverter({ number, date, nativeNumbers }: Notation): Converter {
  const convert: Converter = (text, type) => {
    if (type === 'boolean') return toBoolean(text);
    if (type === 'timestamp') return toTimestamp(text, date);
    if (type === 'date') return toDate(text, date);
    if (type === 'decimal') return numbers.withoutExponent(number(text, type));
    if (type === 'double') return numbers.toDouble(number(text, type), text);
    return numbers.toInteger(number(text, type), SQL_TYPES[type], nativeNumbers);
  };
  return (text, type) =>
    type === 'string' ? text : bindName('written', normaliseText(text), convert('written', type));
}

export function targetOf({ name, type, label }: Field): ConversionTarget {
  if (typeof type === 'string') return { name, type, label };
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

export const isNotFinite = (text: string): string => matches(text, ` *(${numbers.NOT_FINITE}) *`);

export function conversionOf(
  { type, label, places = 0 }: ConversionTarget,
  text: string,
  convert: Converter,
): Conversion {
  const isBlank = `coalesce(ltrim(${text}) = '', true)`;
  if (type === 'decimal') {
    // No DECIMAL holds NaN or infinity. A model's documents have null for them too.
    const value = numbers.toDecimal(convert(text, type), places);
    return { isEmpty: `${isBlank} OR ${isNotFinite(text)}`, fallback: 'NULL', value };
  }
  const fallback = `NULL::${SQL_TYPES[type]}`;
  if (type === 'instant') {
    const exact = when(`NOT regexp_matches(${text}, '${NANOSECONDS}')`, convert(text, 'timestamp'));
    return { isEmpty: isBlank, fallback, value: `TRY_CAST(${exact} AS TIMESTAMPTZ)` };
  }
  if (label !== 'repeated') {
    return { isEmpty: type === 'string' ? `${text} IS NULL` : isBlank, fallback, value: convert(text, type) };
  }
  const elements = listElements(text);
  const converted = `list_transform(${elements}, lambda element: ${convert('element', type)})`;
  const checked = bindName('items', converted, when('list_count(items) = len(items)', 'items'));
  return { isEmpty: isBlank, fallback: `[]::${SQL_TYPES[type]}[]`, value: type === 'string' ? elements : checked };
}
