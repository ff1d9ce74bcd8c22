import { DUMP_NULL, type ReadOptions } from '../options';
import type { ConversionTarget } from './convert';
import { AMBIGUOUS_NUMBER, MAX_DIGITS } from './numbers';
import { NANOSECONDS, YEAR_LAST_DATE } from './timestamps';

const TIME = 'a date or time such as 2024-01-31 10:30:00';
const EXPECTED = {
  string: 'text',
  boolean: 'true or false (t, f, true, false, 1, 0, yes, no)',
  int32: 'a whole number that fits in 32 bits',
  int64: 'a whole number that fits in 64 bits',
  double: 'a number',
  decimal: 'a number',
  date: 'a date such as 2024-01-31, with no time of day',
  timestamp: TIME,
  instant: TIME,
} as const;
const USUAL_NULLS = /^(n\/?a|#n\/a|null|none|nil|nan|-+|\.|\?)$/i;

type Explanation = [problem: string, nextStep: string];

function explainDate(column: string, text: string, options: ReadOptions): Explanation | undefined {
  if (new RegExp(NANOSECONDS).test(text)) {
    return [`${column} has a time that is invalid, or finer than microseconds.`, 'Round it, or read it as text.'];
  }
  if (/^\d{5}([.,]\d+)?$/.test(text)) {
    return [`${column} must be a date, not a spreadsheet's day number.`, 'Format it as a date, and save it again.'];
  }
  if (!new RegExp(`^${YEAR_LAST_DATE}`).test(text)) return undefined;
  return [
    `${column} has a date that is invalid, or that could have its day or its month first.`,
    `Correct it, or ${options.dateOrder ? 'check --date-order' : 'give --date-order dmy or --date-order mdy'}.`,
  ];
}

/** Explains why a value failed its check, and what to do next. Neither sentence quotes the value. */
export function explainBadValue(
  { name, type, label, places }: ConversionTarget,
  value: string | null,
  options: ReadOptions,
  nativeNumbers = false,
): Explanation {
  const column = `the column "${name}"`;
  const mustBe = `${column} must be ${EXPECTED[type]}`;
  const text = value?.trim();
  if (!text) return [`${column} is required, but has no value.`, 'Fill it in, or remove the row.'];
  if (text === DUMP_NULL) return [`${mustBe}.`, `If the file is a database's dump, give --null '${DUMP_NULL}'.`];
  if (label === 'repeated') {
    return [`${column} must be a list, each item ${EXPECTED[type]}.`, 'Write it as {a,b} or as a JSON array.'];
  }
  if (!nativeNumbers && USUAL_NULLS.test(text)) {
    return [`${mustBe}.`, 'Correct the value, or give it to --null if it stands for no value.'];
  }
  if (/^(date|timestamp|instant)$/.test(type)) {
    return explainDate(column, text, options) ?? [`${mustBe}.`, 'Correct the value.'];
  }
  // Brackets or a trailing minus mean a negative number in accounts, but an estimate or open range in statistics.
  if (type !== 'boolean' && /^(\([\d., ]+\)|[\d., ]+-)$/.test(text)) {
    return [`${mustBe}, without brackets or a minus after it.`, 'If it is negative, put the minus first.'];
  }
  if (type !== 'boolean' && /\d/.test(text) && /[\p{Sc}%]/u.test(text)) {
    return [`${mustBe}, without a currency or percent sign.`, 'Format it as a plain number, or read it as text.'];
  }
  const takesDecimal = !nativeNumbers && type !== 'boolean';
  if (takesDecimal && new RegExp(`^${AMBIGUOUS_NUMBER}$`).test(text)) {
    return [
      `${mustBe}, and the mark in this one could set off decimals or thousands.`,
      'Name the decimal mark with --decimal . or --decimal , or correct the value.',
    ];
  }
  const hint = takesDecimal && /\d[.,\s'’]\d/.test(text) ? `, or ${options.decimal ? 'check' : 'give'} --decimal` : '';
  if (
    type === 'decimal' &&
    /^[-+\d.,e]+$/i.test(text) &&
    (/e/i.test(text) || text.length + (places ?? 0) > MAX_DIGITS)
  ) {
    return [
      `${mustBe} that fits in ${MAX_DIGITS} digits, ${places} of which are its column's decimal places.`,
      `Correct the value${hint}, or declare the column as double or text.`,
    ];
  }
  return [`${mustBe}.`, `Correct the value${hint}.`];
}
