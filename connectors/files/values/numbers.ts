import { matches, bindName, when } from './expressions';
import type { DecimalMark } from '../options';

/** Matches a number such as 1,234 or 1.234, whose mark could separate either decimals or thousands. */
export const AMBIGUOUS_NUMBER = '[+-]?[1-9]\\d{0,2}[.,]\\d{3}';
export const NOT_FINITE = '(?i)nan|[+-]?inf(inity)?';
/** The most digits that a DECIMAL can hold. */
export const MAX_DIGITS = 38;
const EXPONENT = '([eE][+-]?\\d+)?';

/** SQL that rewrites a number with this decimal mark in plain form. The other mark, or a space, may group digits. */
export function readNumber(text: string, mark: DecimalMark): string {
  const grouping = `[${mark === '.' ? ',' : '.'} '’]`;
  const whole = `(\\d+|[1-9]\\d{0,2}(${grouping}\\d{3})+)`;
  const ungrouped = `regexp_replace(${text}, '${grouping.replace("'", "''")}', '', 'g')`;
  const pattern = `[+-]?(${whole}([${mark}]\\d*)?|[${mark}]\\d+)${EXPONENT}`;
  return when(matches(text, pattern), `replace(${ungrouped}, ',', '.')`);
}

/**
 * Like `readNumber`, for a file that may use either mark. An ambiguous number needs its mark to be a key of `marks`.
 */
export function readAnyNumber(text: string, marks: Readonly<Partial<Record<DecimalMark, DecimalMark>>>): string {
  const known = Object.entries(marks).map(([seen, mark]) =>
    when(`contains(${text}, '${seen}')`, readNumber(text, mark)),
  );
  const plain = `coalesce(${readNumber(text, '.')}, ${readNumber(text, ',')})`;
  return `CASE WHEN ${matches(text, AMBIGUOUS_NUMBER)} THEN coalesce(${[...known, 'NULL'].join()}) ELSE ${plain} END`;
}

/** SQL that accepts a number only as programs write it: with a decimal point, and without grouped digits. */
export function readPlainNumber(text: string): string {
  return when(matches(text, `[+-]?(\\d+\\.?\\d*|\\.\\d+)${EXPONENT}`), text);
}

export function plainInteger(text: string, type: string): string {
  return when(matches(text, '-?\\d+|-?\\d{1,15}\\.00?'), `TRY_CAST(${text} AS ${type})`);
}

export function plainDouble(text: string): string {
  return when(matches(text, '-?\\d{1,99}(\\.\\d+)?([eE][+-]?\\d\\d?)?'), `${text}::DOUBLE`);
}

/**
 * SQL that casts to an integer, and gives null where DuckDB would round, as for 1.5. With `viaDouble`, it also gives
 * null for a number that is large enough to have been rounded as a double already.
 */
export function toInteger(number: string, type: string, viaDouble: boolean): string {
  const decimals = `length(rtrim(regexp_extract(number, '\\.(\\d+)', 1), '0'))`;
  const exponent = `coalesce(TRY_CAST(regexp_extract(number, '[eE](.+)', 1) AS DOUBLE), 0)`;
  const exact = viaDouble ? ` AND (${matches('number', '[+-]?\\d+')} OR abs(number::DOUBLE) < pow(2, 53))` : '';
  return bindName('number', number, when(`${decimals} <= ${exponent}${exact}`, `TRY_CAST(number AS ${type})`));
}

export function plainDecimal(text: string): string {
  return when(matches(text, '-?\\d+(\\.\\d+)?'), text);
}

/**
 * SQL that removes an exponent by moving the point in the text, so that places can be counted and nothing is rounded.
 */
export function withoutExponent(number: string): string {
  const parts = `regexp_extract(number, '^([+-]?)(\\d*)\\.?(\\d*)[eE]([+-]?0*\\d\\d?)$', ['sign', 'whole', 'fraction', 'power'])`;
  const power = 'TRY_CAST(part.power AS INTEGER)';
  const digits = `repeat('0', -${power}) || part.whole || part.fraction || repeat('0', ${power} - len(part.fraction))`;
  const point = `(len(part.whole) + greatest(${power}, 0))`;
  const moved = `part.sign || '0' || (${digits})[:${point}] || '.' || (${digits})[${point} + 1:]`;
  return bindName('number', number, `if(contains(lower(number), 'e'), ${bindName('part', parts, moved)}, number)`);
}

/** SQL for the decimal places of a number without an exponent. It gives null if no DECIMAL can hold the number. */
export function placesOf(number: string): string {
  const places = `least(len(split_part(number, '.', 2)), ${MAX_DIGITS - 1})`;
  const digits = `len(ltrim(split_part(number, '.', 1), '+-0')) + len(rtrim(split_part(number, '.', 2), '0'))`;
  return bindName('number', number, when(`${digits} <= ${MAX_DIGITS}`, places));
}

/** SQL that casts to a DECIMAL, and gives null for a number with more places, which DuckDB would round. */
export function toDecimal(number: string, places: number): string {
  const cast = `TRY_CAST(number AS DECIMAL(${MAX_DIGITS}, ${places}))`;
  return bindName('number', number, when(`len(rtrim(split_part(number, '.', 2), '0')) <= ${places}`, cast));
}

/** SQL that casts to a double. NaN and infinity are accepted only if spelled out, and an overflow gives null. */
export function toDouble(number: string, text: string): string {
  const finite = bindName('number', `TRY_CAST(${number} AS DOUBLE)`, when('isfinite(number)', 'number'));
  return `coalesce(${finite}, ${when(matches(text, NOT_FINITE), `${text}::DOUBLE`)})`;
}
