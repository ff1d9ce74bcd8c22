import type { DuckDbSession } from '../../../dataset/session';
import { Sql, sql } from '../../../dataset/sql';
import type { Notation, ConvertedType } from './convert';
import { matches, normaliseText, when } from './expressions';
import { AMBIGUOUS_NUMBER, readAnyNumber, readNumber, readPlainNumber } from './numbers';
import type { DecimalMark, ReadOptions } from '../options';
import type { FileTable } from '../table';
import { readAnyDate, readDate } from './timestamps';

/** A table's rows, and a way to pick its cells by the type of their column. */
export interface Values {
  readonly session: DuckDbSession;
  readonly table: FileTable;
  readonly rows: Sql;
  cellsOf(types: RegExp): string[];
}

const NUMBERS = /^(int\d+|double|decimal)$/;
const DATES = /^(timestamp|instant|date)$/;

/** Tells for each SQL condition on `written` whether some value of these types, with punctuation in it, meets it. */
async function testConditions(values: Values, types: RegExp, conditions: readonly string[]): Promise<boolean[]> {
  const cells = values.cellsOf(types);
  if (!cells.length) return [];
  const written = Sql.raw(`unnest([${cells.map(normaliseText).join(', ')}]) AS written`);
  const answers = Sql.raw(conditions.map((condition, at) => `bool_or(${condition}) AS holds${at}`).join());
  const [found] = await values.session.query(sql`
    SELECT ${answers} FROM (SELECT ${written} FROM ${values.rows}) WHERE regexp_matches(written, '[-/.,]')`);
  return conditions.map((_, at) => found?.[`holds${at}`] === true);
}

const onlyAs = (reading: string, other: string): string => `(${reading}) IS NOT NULL AND (${other}) IS NULL`;

/**
 * How likely the point in 1.234 is to be a decimal mark, when nothing else in the file shows it. It may well separate
 * thousands in an integer column, or in a file that is delimited by semicolons.
 */
function pointIsDecimal({ semicolons }: FileTable, type: ConvertedType): 'likely' | 'possibly' | undefined {
  if (semicolons) return type === 'decimal' ? 'possibly' : undefined;
  return type.startsWith('int') ? 'possibly' : 'likely';
}

async function findNumbers(values: Values, options: ReadOptions): Promise<Notation['number']> {
  const { table } = values;
  const { decimal, strictFiles, onWarning } = options;
  if (table.nativeNumbers) {
    // The format's own numbers always use a point, while numbers in its strings may use either mark.
    const own = (text: string): string => (strictFiles ? readPlainNumber(text) : readAnyNumber(text, { '.': '.' }));
    return (text) => (decimal ? `coalesce(${own(text)}, ${readNumber(text, decimal)})` : own(text));
  }
  if (decimal) return (text) => readNumber(text, decimal);
  if (strictFiles) {
    return (text, type) =>
      pointIsDecimal(table, type) === 'likely'
        ? readPlainNumber(text)
        : when(`NOT ${matches(text, AMBIGUOUS_NUMBER)}`, readPlainNumber(text));
  }

  const [withPoint, withComma] = [readNumber('written', '.'), readNumber('written', ',')];
  const [needsPoint, needsComma] = [onlyAs(withPoint, withComma), onlyAs(withComma, withPoint)];
  const [point, comma, groupedByCommas, groupedByPoints] = await testConditions(values, NUMBERS, [
    needsPoint,
    needsComma,
    `${needsPoint} AND contains(written, ',')`,
    `${needsComma} AND contains(written, '.')`,
  ]);
  if (point && comma) return (text) => readAnyNumber(text, {});
  if (point || comma) {
    const [mark, other]: [DecimalMark, DecimalMark] = point ? ['.', ','] : [',', '.'];
    return (text) =>
      readAnyNumber(text, { [mark]: mark, ...((groupedByCommas || groupedByPoints) && { [other]: mark }) });
  }
  const doubtful = table.semicolons ? /^decimal$/ : /^int\d+$/;
  const [doubted] = await testConditions(values, doubtful, [
    `${matches('written', AMBIGUOUS_NUMBER)} AND contains(written, '.')`,
  ]);
  if (doubted)
    onWarning?.('the point in a number such as 1.000 was taken for a decimal mark: give --decimal', table.place);
  return (text, type) => readAnyNumber(text, pointIsDecimal(table, type) ? { '.': '.' } : {});
}

async function findDates(values: Values, { dateOrder, strictFiles }: ReadOptions): Promise<Notation['date']> {
  if (dateOrder) return (text) => readDate(text, dateOrder);
  if (strictFiles) return () => 'NULL';
  const [dmy, mdy] = [readDate('written', 'dmy'), readDate('written', 'mdy')];
  const [dayFirst, monthFirst] = await testConditions(values, DATES, [onlyAs(dmy, mdy), onlyAs(mdy, dmy)]);
  return (text) => readAnyDate(text, dayFirst === monthFirst ? undefined : dayFirst ? 'dmy' : 'mdy');
}

/** Finds how a table writes numbers and dates, from the options or else from its unambiguous values. */
export async function findNotation(values: Values, options: ReadOptions): Promise<Notation> {
  return {
    number: await findNumbers(values, options),
    date: await findDates(values, options),
    nativeNumbers: values.table.nativeNumbers ?? false,
  };
}
