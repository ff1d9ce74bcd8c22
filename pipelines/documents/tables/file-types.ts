import { TerminalError, type Task } from '../../../index';
import { duckdb, reportingSkips, Sql, sql, withYearFirst, type ReadOptions } from '../../../toolkit';
import type { FileType, TableName } from '../spec/model';
import { columnOf, type Table } from './table';

type Part = Pick<Table, 'name' | 'from' | 'columns'>;

type Misfit = Readonly<{ row: bigint; problem: string; advice: string; given: string }>;

const DAY = String.raw`\d{4}-\d\d-\d\d`;

/** DuckDB's casts round and guess, so a value must first match the pattern. */
const TYPES: Readonly<Record<Exclude<FileType, 'text'>, { type: string; pattern: string; example: string }>> = {
  integer: { type: 'BIGINT', pattern: String.raw`[+-]?\d+`, example: '-12' },
  decimal: { type: 'DECIMAL', pattern: String.raw`[+-]?(\d+\.?\d*|\.\d+)`, example: '12.50' },
  boolean: { type: 'BOOLEAN', pattern: '(?i)true|false|t|f|yes|no|1|0', example: 'true' },
  date: { type: 'DATE', pattern: DAY, example: '2024-12-31' },
  timestamp: {
    type: 'TIMESTAMPTZ',
    pattern: String.raw`${DAY}([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[+-]\d\d(:?\d\d)?)?)?`,
    example: '2024-12-31T23:59:00Z',
  },
};

/** A column as it is written, where blank is null, and as its declared type, where a misfit is null too. */
interface Conversion {
  readonly name: string;
  readonly to: FileType;
  readonly given: Sql;
  readonly value: Sql;
  readonly advice: string;
}

/** A value in the notation of `TYPES`, and how else to write one, or have it read, if it does not fit. */
function notationOf(given: Sql, to: keyof typeof TYPES, { decimal, dateOrder }: ReadOptions): [Sql, string] {
  const { example } = TYPES[to];
  if (to === 'decimal') {
    return decimal === ','
      ? [sql`translate(${given}, ',.', '.,')`, example.replace('.', ',')]
      : [given, `${example}, give --decimal for a comma`];
  }
  if (to !== 'date' && to !== 'timestamp') return [given, example];
  return dateOrder
    ? [withYearFirst(given, dateOrder), `${example}, check --date-order`]
    : [given, `${example}, give --date-order if the year comes last`];
}

async function convert(task: Task, part: Part, name: string, to: FileType, options: ReadOptions): Promise<Conversion> {
  const written = sql`${Sql.identifier(name)}::VARCHAR`;
  if (to === 'text') return { name, to, given: written, value: written, advice: '' };
  const given = sql`nullif(trim(${written}), '')`;
  const [text, ways] = notationOf(given, to, options);
  const matches = sql`regexp_full_match(${text}, ${TYPES[to].pattern})`;
  let { type } = TYPES[to];
  if (to === 'decimal') {
    const query = sql`SELECT max(len(split_part(${text}, '.', 2))) AS places FROM ${part.from} WHERE ${matches}`;
    const [most] = await (await task.use(duckdb)).query(query);
    type = `DECIMAL(38, ${Math.min(37, Number(most?.places ?? 0))})`;
  }
  // DuckDB reads an offset only after seconds.
  const whole = to === 'timestamp' ? sql`regexp_replace(${text}, '^(.{16})([Z+-])', '\\1:00\\2')` : text;
  const value = sql`CASE WHEN ${matches} THEN TRY_CAST(${whole} AS ${Sql.raw(type)}) END`;
  return { name, to, given, value, advice: `Write it like ${ways}, or change "types" in the spec.` };
}

/** A row's first value that does not fit, with the advice for it. It is null for a good row. */
function firstMisfit(conversions: readonly Conversion[]): Sql {
  const cases = conversions.map(({ name, to, given, value, advice }) => {
    const problem = `"${name}" is not of type ${to}.`;
    return sql`WHEN ${given} IS NOT NULL AND ${value} IS NULL THEN {problem: ${problem}, advice: ${advice}, given: ${given}}`;
  });
  return sql`CASE ${Sql.join(cases, ' ')} END`;
}

/** Tells whether there were any. */
async function rejectMisfits(task: Task, part: Part, misfit: Sql): Promise<boolean> {
  const { rejects } = reportingSkips(task);
  const session = await task.use(duckdb);
  const found = await session.query(sql`
    SELECT row, misfit.* FROM (SELECT row_number() OVER () AS row, ${misfit} AS misfit FROM ${part.from})
    WHERE misfit IS NOT NULL ORDER BY row LIMIT ${rejects.limit}`);
  await rejects.take(
    (found as Misfit[]).map(({ row, problem, advice, given }) => {
      const [place, detail] = [`${part.name}, data row ${row}`, `The value is ${JSON.stringify(given)}.`];
      const error = new TerminalError(`${place}: ${problem}`, advice, { detail });
      return { place, reason: `${problem} ${detail}`, error };
    }),
  );
  return found.length > 0;
}

/** A query for a file's rows, in which the listed columns have been converted. A row that does not fit is rejected. */
export async function withTypes(
  task: Task,
  part: Part,
  types: NonNullable<TableName['types']>,
  options: ReadOptions = {},
): Promise<Sql> {
  const conversions: Conversion[] = [];
  for (const [column, to] of types)
    conversions.push(await convert(task, part, columnOf(part, column).name, to, options));
  if (!conversions.length) return sql`FROM ${part.from}`;
  const misfit = firstMisfit(conversions);
  const good = (await rejectMisfits(task, part, misfit)) ? sql`(FROM ${part.from} WHERE ${misfit} IS NULL)` : part.from;
  const changed = conversions.map(({ name, value }) => sql`${value} AS ${Sql.identifier(name)}`);
  return sql`SELECT * REPLACE (${Sql.join(changed)}) FROM ${good}`;
}
