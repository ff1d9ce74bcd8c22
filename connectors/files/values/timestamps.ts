import { Sql, sql } from '../../../dataset/sql';
import { matches, bindName, when } from './expressions';
import type { DateOrder } from '../options';

export const YEAR_LAST_DATE = '\\d\\d?[-/.]\\d\\d?[-/.]\\d{4}';
/** Matches a time that is more precise than the microseconds that DuckDB keeps. */
export const NANOSECONDS = ':\\d\\d[.,]\\d{6}0*[1-9]';
const WRITTEN = `(?i)^(.*?)(?:(?:T|,? +)(\\d\\d?:\\d\\d(?::\\d\\d(?:[.,]\\d+)?)?(?: ?[AP]M)?) ?(?:Z|UTC|GMT)?([+-]\\d\\d(?::?\\d\\d){0,2})?)?$`;
const SPELLED_DATES = ['%Y %m %d', '%d %b %Y', '%d %B %Y', '%b %d %Y', '%B %d %Y'];

function isoText(timestamp: string): string {
  return `replace(strftime(${timestamp}, '%Y-%m-%dT%H:%M:%S.%f+00:00'), '.000000', '')`;
}

export function plainTimestamp(text: string): string {
  const pattern = '\\d{4}-\\d\\d-\\d\\d([ T]\\d\\d:\\d\\d:\\d\\d(\\.\\d+)?(Z|\\+00(:00)?)?)?';
  return when(matches(text, pattern), isoText(`TRY_CAST(${text} AS TIMESTAMP)`));
}

export function plainDate(text: string): string {
  return when(matches(text, '\\d{4}-\\d\\d-\\d\\d'), `TRY_CAST(${text} AS DATE)`);
}

function parse(text: string, formats: readonly string[]): string {
  return `try_strptime(${text}, [${formats.map((format) => `'${format}'`).join(', ')}])`;
}

function separateBySpaces(date: string): string {
  return `regexp_replace(${date}, '[-/., ]+', ' ', 'g')`;
}

/** SQL for the date at the start of `text`, if its year comes last and it is valid in this order. */
export function readDate(text: string, order: DateOrder): string {
  const date = `regexp_extract(${text}, '^${YEAR_LAST_DATE}')`;
  return parse(separateBySpaces(date), [order === 'dmy' ? '%d %m %Y' : '%m %d %Y']);
}

/**
 * Rewrites a day whose year comes last as ISO 8601 does. The rest of the text, and any other text, stay as they are.
 * @deprecated Give `types` to `readTable`, which reads every notation of a date.
 */
export function withYearFirst(text: Sql, order: DateOrder): Sql {
  const rest = `regexp_replace(written, '^${YEAR_LAST_DATE}', '')`;
  const rewritten = `coalesce(strftime(${readDate('written', order)}, '%Y-%m-%d') || ${rest}, written)`;
  return sql`list_transform([${text}], lambda written: ${Sql.raw(rewritten)})[1]`;
}

/** SQL that reads a date with its day or its month first. If both are valid and differ, `likely` has to decide. */
export function readAnyDate(text: string, likely: DateOrder | undefined): string {
  const [dayFirst, monthFirst] = [readDate(text, 'dmy'), readDate(text, 'mdy')];
  const ambiguous = likely ? readDate(text, likely) : 'NULL';
  return `CASE WHEN ${dayFirst} <> ${monthFirst} THEN ${ambiguous} ELSE coalesce(${dayFirst}, ${monthFirst}) END`;
}

/** SQL that splits a text into its day, time and offset from UTC, and builds a value from them with `value`. */
function fromParts(
  text: string,
  yearLast: (date: string) => string,
  value: (day: string, clock: string, ahead: string) => string,
): string {
  const day = `CASE WHEN ${matches('part.day', YEAR_LAST_DATE)} THEN ${yearLast('part.day')}
    WHEN ${matches('part.day', '\\d{4}[-/.]\\d\\d?[-/.]\\d\\d?|.*\\pL.*\\D\\d{4}')} THEN ${parse(separateBySpaces('part.day'), SPELLED_DATES)} END`;
  const clock = `CASE WHEN part.clock = '' THEN TIME '00:00'
    WHEN part.clock ILIKE '%m' THEN ${parse(`replace(part.clock, ' ', '')`, ['%I:%M%p', '%I:%M:%S%p', '%I:%M:%S.%f%p'])}::TIME
    ELSE TRY_CAST(replace(part.clock, ',', '.') AS TIME) END`;
  const digits = `rpad(replace(part.zone[2:], ':', ''), 6, '0')`;
  const offset = `TRY_CAST(regexp_replace(${digits}, '(..)(..)(..)', '\\1:\\2:\\3') AS TIME)`;
  const ahead = `to_microseconds(epoch_us(${offset}) * if(part.zone[1] = '-', -1, 1))`;
  const parts = `regexp_extract(${text}, '${WRITTEN}', ['day', 'clock', 'zone'])`;
  return bindName('part', parts, value(`(${day})::DATE`, `(${clock})`, ahead));
}

/** SQL for ISO text in UTC. It applies the offset itself, since DuckDB's casts ignore it or use the machine's zone. */
export function toTimestamp(text: string, yearLast: (date: string) => string): string {
  return fromParts(text, yearLast, (day, clock, ahead) => isoText(`${day} + ${clock} - ${ahead}`));
}

/**
 * SQL for a date. It accepts midnight, which spreadsheets add to a day, but no other time, since that would be lost.
 */
export function toDate(text: string, yearLast: (date: string) => string): string {
  return fromParts(text, yearLast, (day, clock) => when(`${clock} = TIME '00:00'`, day));
}
