import type { Field } from '../../../core/model';
import { scalarTypeOf } from './convert';
import { AMBIGUOUS_NUMBER } from './numbers';
import { YEAR_LAST_DATE } from './timestamps';

const EXPECTED = {
  string: 'text',
  boolean: 'true or false (t, f, true, false, 1, 0, yes, no)',
  int32: 'a whole number that fits in 32 bits',
  int64: 'a whole number that fits in 64 bits',
  double: 'a number',
  timestamp: 'a date or time such as 2024-01-31 10:30:00',
} as const;

/** The problem with a value that failed its check, and the next step. Neither quotes it. */
export function explainBadValue(field: Field, value: string | null, takesDecimal: boolean): [string, string] {
  const column = `the column "${field.name}"`;
  const type = scalarTypeOf(field);
  const text = value?.trim();
  if (!text) return [`${column} is required, but has no value.`, 'Fill it in, or remove the row.'];
  if (field.label === 'repeated') {
    return [`${column} must be a list, each item ${EXPECTED[type]}.`, 'Write it as {a,b} or as a JSON array.'];
  }
  if (type === 'timestamp' && new RegExp(`^${YEAR_LAST_DATE}`).test(text)) {
    return [
      `${column} has a date that is invalid, or that could have its day or its month first.`,
      'Correct it, or give --date-order dmy or --date-order mdy.',
    ];
  }
  const isNumber = takesDecimal && type !== 'timestamp' && type !== 'boolean';
  if (isNumber && new RegExp(`^${AMBIGUOUS_NUMBER}$`).test(text)) {
    return [
      `${column} must be ${EXPECTED[type]}, and the mark in this one could set off decimals or thousands.`,
      'Name the decimal mark with --decimal . or --decimal , or correct the value.',
    ];
  }
  const hint = isNumber && /\d[.,]\d/.test(text) ? ', or check --decimal' : '';
  return [`${column} must be ${EXPECTED[type]}.`, `Correct the value${hint}.`];
}
