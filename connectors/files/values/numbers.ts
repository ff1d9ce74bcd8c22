import { matches, naming, when } from './expressions';
import type { DecimalMark } from '../options';

/** A number that reads two ways: 1,234 or 1.234. */
export const AMBIGUOUS_NUMBER = '[+-]?[1-9]\\d{0,2}[.,]\\d{3}';
const EXPONENT = '([eE][+-]?\\d+)?';

/** The number as SQL writes it, if `text` is one with this decimal mark. The other mark, or a space, groups digits. */
export function readNumber(text: string, mark: DecimalMark): string {
  const grouping = `[${mark === '.' ? ',' : '.'} '’]`;
  const whole = `(\\d+|[1-9]\\d{0,2}(${grouping}\\d{3})+)`;
  const ungrouped = `regexp_replace(${text}, '${grouping.replace("'", "''")}', '', 'g')`;
  const pattern = `[+-]?(${whole}([${mark}]\\d*)?|[${mark}]\\d+)${EXPONENT}`;
  return when(matches(text, pattern), `replace(${ungrouped}, ',', '.')`);
}

/** The same for a file that may use either mark. In an ambiguous number, only the `likely` mark is accepted. */
export function readAnyNumber(text: string, likely: DecimalMark | undefined): string {
  const ambiguous = likely ? when(`contains(${text}, '${likely}')`, readNumber(text, likely)) : 'NULL';
  const plain = `coalesce(${readNumber(text, '.')}, ${readNumber(text, ',')})`;
  return `CASE WHEN ${matches(text, AMBIGUOUS_NUMBER)} THEN ${ambiguous} ELSE ${plain} END`;
}

export function plainInteger(text: string, type: string): string {
  return when(matches(text, '-?\\d+|-?\\d{1,15}\\.00?'), `TRY_CAST(${text} AS ${type})`);
}

export function plainDouble(text: string): string {
  return when(matches(text, '-?\\d{1,99}(\\.\\d+)?([eE][+-]?\\d\\d?)?'), `${text}::DOUBLE`);
}

/** DuckDB's cast would round 1.5. Where `viaDouble`, a number with a point or an exponent may be rounded already. */
export function toInteger(number: string, type: string, viaDouble: boolean): string {
  const decimals = `length(rtrim(regexp_extract(number, '\\.(\\d+)', 1), '0'))`;
  const exponent = `coalesce(TRY_CAST(regexp_extract(number, '[eE](.+)', 1) AS DOUBLE), 0)`;
  const exact = viaDouble ? ` AND (${matches('number', '[+-]?\\d+')} OR abs(number::DOUBLE) < pow(2, 53))` : '';
  return naming('number', number, when(`${decimals} <= ${exponent}${exact}`, `TRY_CAST(number AS ${type})`));
}

/** NaN and infinity are numbers only where they are spelled out, not where a number overflows. */
export function toDouble(number: string, text: string): string {
  const finite = naming('number', `TRY_CAST(${number} AS DOUBLE)`, when('isfinite(number)', 'number'));
  return `coalesce(${finite}, ${when(matches(text, '(?i)nan|[+-]?inf(inity)?'), `${text}::DOUBLE`)})`;
}
